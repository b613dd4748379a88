"""Convert the `mask` option to polygons that cells can be tested against."""

from typing import Any, Literal

import numpy as np
import shapely
from shapely.affinity import translate

from .._errors import InputError, warn
from .._geometry.masks import PolygonMask
from .._options.spelling import keyword
from .._rasters.projection import space_of
from .areas import extent_of, polygon_mask, shapes_in
from .targets.labelled import LabelledTarget

# Set by judgement: a network that covers its region still leaves a rim of it outside.
_MAX_SHARE_OUTSIDE = 0.1
_MASK_FORMS = "polygons (shapely, geopandas or a file) or 'convex_hull'"


def as_mask(mask: Any, labelled: LabelledTarget) -> PolygonMask | Literal["convex_hull"] | None:
    """Check and convert a mask. Polygons with no CRS are taken to be in the target's CRS."""
    if mask is None:
        return None
    if isinstance(mask, str) and mask == "convex_hull":
        return "convex_hull"
    shapes, own_crs = shapes_in(mask, "mask", _MASK_FORMS)
    if own_crs is not None and labelled.crs is None:
        raise InputError(
            "The mask has a CRS, but the stations have none. Declare the stations' CRS with "
            "set_crs."
        )
    return polygon_mask("mask", shapes, own_crs, labelled)


def warn_if_cut_off(mask: Any, labelled: LabelledTarget) -> None:
    """Warn if much of the mask lies outside a grid that only covers the stations."""
    if mask is None or isinstance(mask, str):
        return
    shapes, own_crs = shapes_in(mask, "mask", _MASK_FORMS)
    if own_crs is not None and labelled.crs is None:
        return
    box, space = extent_of(labelled, own_crs), space_of(own_crs or labelled.crs)
    shapes = shapely.make_valid(shapes)
    inside = sum(
        np.nansum(shapely.area(shapely.intersection(shapes, translate(box, turns * space.period))))
        for turns in ((-1, 0, 1) if space.is_spherical else (0,))
    )
    if inside and (outside := 1 - inside / np.nansum(shapely.area(shapes))) > _MAX_SHARE_OUTSIDE:
        warn(
            f"{outside:.0%} of the mask lies outside the grid, which by default covers only the "
            f"stations. To cover the whole mask, give {keyword('bounds', 'mask')}."
        )
