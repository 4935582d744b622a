"""The ray caster, and the model of a camera's sensor.

The public parts are `queries.Geometry`, `renderer.Renderer` and `renderer.View`, and
`imaging.Imager`, `imaging.ImagingSettings` and `imaging.to_picture`. Each loads numba.
"""
