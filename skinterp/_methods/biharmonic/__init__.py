"""Scikit-image's fill: ``L L u = 0`` on the missing pixels, ``L`` the reflecting Laplacian."""
