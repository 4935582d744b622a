"""Rendering through pyrender and OpenGL, which are optional.

The modules listed here can be imported without either. `canvas` and `meshes` import pyrender, so
`context.require_gl` must be called before they are.
"""

__all__ = ["context", "footage", "mp4", "onboard", "renderer"]
