site_name: Reservoir Lab
use_directory_urls: false  # so that the built manual opens from a folder
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false  # no page asks the internet for anything
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
hooks: [tools/reference_hook.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., widgets]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
nav:
  - index.md
  - tutorial.md
  - Using it: [using.md, python.md, pictures.md, teaching.md, case-files.md, input-files.md, scores.md, saving.md]
  - One reservoir: [dp-methods.md, forecasts.md, inflow-models.md, rules.md, advice.md]
  - A real dam: [real-dams.md, forecast-archives.md, predictors.md, folsom.md]
  - A whole river: [river-lp.md, learnt-rules.md, season.md, outages.md, promises.md, cascades.md]
  - Studies: [diagnostics.md, sweeps.md, reproductions.md, results.md]
  - Inside: [measurements.md, architecture.md, reference.md]
  - glossary.md
