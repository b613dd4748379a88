"""Scratches, stripes and a void.

Texture carries edges across the scratches in a photograph, and across stripes like Landsat 7's in a
scene that is drawn from an elevation model. The void gets a 90% interval.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.colors import LightSource

from geointerp import laplace_fill

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
output.mkdir(parents=True, exist_ok=True)

# Both come with matplotlib: the US Navy's portrait of Grace Hopper, and the Jacksboro fault.
photo = plt.imread(get_sample_data("grace_hopper.jpg", asfileobj=False))[130:430, 60:460]
heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][:300, :400].astype(float)
shaded = LightSource().shade(heights, plt.get_cmap("summer"), blend_mode="soft", dx=75, dy=90)
scene = (255 * shaded[..., :3]).astype(np.uint8)

y, x = np.indices(heights.shape)
scratches = (y + 0.6 * x + 9 * np.sin(x / 40)) % 110 < 6
scratches |= (x - 0.3 * y + 6 * np.sin(y / 30)) % 130 < 5
stripes = (y + 0.14 * x) % 32 < 2 + x / 60

figure, axes = plt.subplots(3, 3, figsize=(12, 9.6), layout="constrained")
for row, truth, holes in zip(axes, (photo, scene), (scratches, stripes), strict=False):
    damaged = np.where(holes[..., None], 255, truth)
    row[0].imshow(damaged)
    row[0].set(title=f"{holes.mean():.0%} lost", xticks=[], yticks=[])
    for ax, texture in zip(row[1:], (False, True), strict=True):
        filled = laplace_fill(damaged, mask=holes, texture=texture)
        error = np.sqrt(np.mean((filled - truth.astype(float))[holes] ** 2))
        ax.imshow(filled)
        ax.set(title=f"texture={texture}: RMSE {error:.1f} of 255", xticks=[], yticks=[])

void = np.hypot(y - 150, (x - 190) / 2) < 22 + 5 * np.sin(x / 11)
estimate, lower, upper = laplace_fill(heights, mask=void, tension="auto", interval=0.9)
before, width, profile = axes[2]
before.imshow(np.where(void, np.nan, heights), cmap="gist_earth")
before.axhline(150, color="black", linewidth=0.8)
before.set(title="A void, and the line of the profile", xticks=[], yticks=[])
key = width.inset_axes((0.1, 0.18, 0.8, 0.04))
figure.colorbar(width.imshow(upper - lower, cmap="Blues"), key, location="bottom", label="m")
width.set(title="Width of the 90% interval", xticks=[], yticks=[])
profile.fill_between(x[150], lower[150], upper[150], alpha=0.3, label="90% interval")
profile.plot(estimate[150], label="Fill")
profile.plot(heights[150], color="black", linewidth=0.8, label="Truth")
held = np.mean(((lower <= heights) & (heights <= upper))[void])
profile.set(title=f"It holds {held:.0%} of the void", xlim=(110, 270), xlabel="Column", ylabel="m")
profile.legend()
figure.savefig(output / "inpainting.png", dpi=100)
print(f"Wrote inpainting.png in {output}")
