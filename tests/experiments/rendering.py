from experiments.figures import phones, style


def skip_rendering(patch):
    """Figures are made but not rendered, which is most of a small job's time."""
    patch.setattr(style, "image", lambda figure, kind: b"")
    patch.setattr(phones, "narrow", lambda figure: None)
