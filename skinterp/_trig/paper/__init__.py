"""The formulas of Cheng and Kou, which pass exactly through the samples.

`multichannel` is sections 2.2 and 3, `interpolate` section 4 and `error_analysis`
section 5.2. `product_form` holds the kernels of section 4, which `barycentric` runs in blocks.
"""
