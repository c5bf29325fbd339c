name: skinterp
display_name: skinterp
contributions:
  commands:
    - id: skinterp.paint_and_fill
      python_name: skinterp._napari.widget:PaintAndFill
      title: Paint and fill
  widgets:
    - command: skinterp.paint_and_fill
      display_name: Paint and fill
