"""Draws the README's picture: python docs/picture.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import symfpt as sf

MEAN = r"$\mathrm{E}\,T = \dfrac{2}{\sigma^2}\int_{v x_0}^{v U} z^{-\rho-1}\,e^{z}\,\gamma(\rho, z)\,dz = %s$"

if __name__ == "__main__":
    passage = sf.Logistic(r=0.71, K=80.5e6, sigma=0.2, q=3.3e-6, E=104540).first_passage(2.01e7, 3.91e7)
    times, sample = np.linspace(0, 20, 400), passage.simulate(50_000, seed=1).times
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    heights, edges = np.histogram(sample, np.linspace(0, 20, 61))
    axes.stairs(heights / len(sample) / np.diff(edges), edges, fill=True, color="0.85", label="50,000 simulated paths")
    axes.plot(times, passage.distribution().pdf(times), label="exact law")
    approximant = passage.laguerre(tol=0.02)
    axes.plot(times, approximant.pdf(times), "--", label=f"Laguerre–Gamma, order {approximant.order}")
    axes.text(0.98, 0.5, MEAN % passage.certified(7).mean(), transform=axes.transAxes, ha="right", size=12)
    axes.set(xlabel="years until the stock recovers", ylabel="density", xlim=(0, 20))
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).with_name("density.png"), dpi=130)
