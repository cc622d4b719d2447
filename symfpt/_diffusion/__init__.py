"""The diffusion and its passage times, in the form in which every engine takes them.

An `Sde` (sde.py) is a drift, a noise and a domain. It knows its smooth pieces (pieces.py), Feller's class of each end
(ends/), and whether a change of variable turns it into a diffusion with hypergeometric solutions (recognition.py,
families/). passages.py states a passage of it as a `Law`, which is made of one or two `Problem`s on a `Generator`.
end_start.py has what is special about a start on an end of the domain, and bounds.py the states that bound the paths.
"""
