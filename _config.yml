# `jupyter-book build .` and `postcov build` both read this. The last extension does the work.
title: postcov
author: the postcov developers
copyright: "2026"

repository:
  # The one setting behind the buttons and the instructions that need an address. If it is empty,
  # GitHub Actions supplies it. Without either, they are left out.
  url: ""
  branch: main
  path_to_book: chapters

launch_buttons:
  binderhub_url: https://mybinder.org
  notebook_interface: jupyterlab

execute:
  execute_notebooks: "off" # papermill has executed them by the time that Sphinx reads them

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

html:
  extra_footer: An independent companion. The paper's authors have neither written nor reviewed it. <!-- the PDF -->

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - postcov.book.extension
  recursive_update: true
  config:
    html_theme_options:
      use_fullscreen_button: false
    html_favicon: _static/favicon.svg
    nb_ipywidgets_js: {} # these would come from another host
    nb_merge_streams: true
    myst_heading_anchors: 2
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_param: false
    default_role: code
    # A search for a term leads to where a chapter has it in bold. These words lead there too.
    postcov_synonyms:
      bandwidth: [length scale, lengthscale, length-scale, rho]
      banded: [band]
      cholesky's method: [cholesky]
      conjugate gradients: [CG]
      factorised sparse approximate inverse: [FSAI, sparse approximate inverse]
      gaussian kernel: [RBF, RBF kernel, squared exponential]
      gaussian process: [GP]
      greedy rule: [greedy, sensor placement]
      kernel: [covariance function]
      landmarks: [inducing points]
      local kriging: [nearest neighbours, nearest neighbors]
      low rank plus sparse: [LRSP]
      marginal likelihood: [likelihood]
      matérn kernels: [matérn]
      nyström approximation: [nyström]
      preconditioner: [preconditioning]
      ripples: [third pattern]
      sherman–morrison–woodbury formula: [woodbury]
      vecchia's approximation: [vecchia, vecchia approximation]
