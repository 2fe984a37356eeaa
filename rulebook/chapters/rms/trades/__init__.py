"""From a fill or a direct pair to settlement."""
