"""Draw the picture on the page of concepts."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayescirc as bc
from bayescirc.plots.style import COLOURS

law = bc.CircularMixture("cuVM", mu=0, kappa=25, delta_u=0.15, delta_c=0.3, eta=8)
degrees = np.linspace(-180, 180, 721)
shares = np.asarray(law.component_probabilities(np.radians(degrees))).T
figure, (top, bottom) = plt.subplots(2, figsize=(7, 4.8), sharex=True, layout="constrained")
for label, share in zip(("regular", "mild", "gross"), shares, strict=True):
    top.plot(degrees, share * law.pdf(np.radians(degrees)), color=COLOURS[label], label=label)
    bottom.plot(degrees, share, color=COLOURS[label])
    likeliest = share == shares.max(axis=0)
    bottom.fill_between(degrees, 1, where=likeliest, color=COLOURS[label], alpha=0.12, linewidth=0)
top.set(ylabel="share × density", ylim=0)
top.legend(frameon=False)
bottom.set(ylabel="probability of the label", xlabel="degrees from the mean direction")
bottom.set(xlim=(-180, 180), xticks=range(-180, 181, 45), ylim=(0, 1.02))
for ax in (top, bottom):
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).parent.parent / "concepts.png", dpi=130)
