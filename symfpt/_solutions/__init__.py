"""The solutions ψ and φ of a generator, from three back ends. `back_ends` has their interface, and picks one."""
