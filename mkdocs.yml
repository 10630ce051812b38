site_name: rail-env
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
use_directory_urls: false # so that the site also works from a folder
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [griffe_pydantic]
            docstring_style: null
            filters: ["!^_", "!^ranges$", "!^model_config$"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
nav:
  - index.md
  - Tutorials: [tutorials/train.md, tutorials/control.md, tutorials/invest.md, tutorials/meters.md]
  - Learning and control: [benchmark.md, environment.md, trains.md, libraries.md, controllers.md, training.md, gradients.md]
  - Your railway: [your-railway.md, infrastructure.md, energy.md, meters.md, calibration.md, investment.md, tariffs.md, prices-and-sun.md, dc.md, scenario.md]
  - Method: [planning.md, driving.md, uncertainty.md, model.md]
  - Results: [case-study.md, metered-railways.md, studies.md, performance.md]
  - Look up: [command-line.md, reports.md, architecture.md, reference.md]
