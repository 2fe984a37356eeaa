"""The public Python API of univyc-gateway."""
