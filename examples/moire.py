"""The optimal Wannier functions of a twisted bilayer that is built from lists.

It is one valley of a bilayer such as MoTe2, with illustrative parameters. Lengths are in nm and energies in meV.
"""

import numpy as np

import chernier

KINETIC = "-38.0998 / mass * (px^2 + py^2)"
STAR = [(1, 0), (0, 1), (-1, -1)]
TUNNELLING = [(0, 0), (-1, -1), (0, -1)]

model = chernier.Model.from_plane_waves(
    lattice=[["period * sqrt(3) / 2", "period / 2"], ["0", "period"]],
    components={"bottom": (-2 / 3, -1 / 3), "top": (-1 / 3, 1 / 3)},
    terms=[
        *[(KINETIC, layer, layer, (0, 0)) for layer in ("bottom", "top")],
        *[(8 * np.exp(-1j * np.radians(89.6)), "bottom", "bottom", wave) for wave in STAR],
        *[(8 * np.exp(1j * np.radians(89.6)), "top", "top", wave) for wave in STAR],
        *[(-8.5, "bottom", "top", wave) for wave in TUNNELLING],
    ],
    parameters={"theta": 1.2, "mass": 0.62, "period": "0.3472 / (theta * pi / 180)"},
    count="down",
    name="bilayer",
).with_units("nm", "meV")

band = chernier.wannier(model, mesh=12, tolerance=1e-6)
print(band)

density = (abs(band.field) ** 2).sum(axis=-1)
print("The density is greatest at", band.field_coordinates.reshape(-1, 2)[density.argmax()].round(2), "nm")

# The two highest bands have opposite Chern numbers, and together have one localized function in each layer.
pair = chernier.wannier(model, mesh=12, band_index=range(2), tolerance=1e-6)
print(pair)
