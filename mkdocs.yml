site_name: rosterlab
site_description: Parallel, reproducible algorithm configuration and benchmarking, with solvers for nurse rostering and crew scheduling

# Links then work from a folder too, with no server.
use_directory_urls: false

theme:
  name: mkdocs
  # It would be loaded from another host.
  highlightjs: false
  navigation_depth: 3
extra_css: [site.css]
exclude_docs: "*.py*"

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [platform, solvers]
          options:
            docstring_style: numpy
            extensions: [docs/grouped_names.py]
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_if_no_docstring: true
            show_source: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-study.md
      - tutorials/tune-your-solver.md
      - tutorials/ward-roster.md
  - How-to:
      - tuning.md
      - functions.md
      - irace.md
      - own-solver.md
      - kernels.md
      - results.md
      - single-runs.md
      - tables.md
      - sharing.md
      - planning.md
      - cluster.md
      - slurm.md
      - faults.md
  - Families:
      - Overview: families.md
      - Crew scheduling (driver): driver.md
      - Bus driver scheduling (bdsp): bdsp.md
      - Weekly nurse rostering (nurse): nurse.md
      - Nurse rostering competition (inrc2): inrc2.md
      - Shift scheduling (shift-benchmark): shift-benchmark.md
      - Bus driver rostering (days-off, bus-shifts): bus-rostering.md
      - Field engineers (field): field.md
  - Reference:
      - commands.md
      - study-file.md
      - python-api.md
      - reference.md
      - solvers.md
      - formats.md
      - glossary.md
  - Background:
      - statistics.md
      - benchmarks.md
      - papers.md
      - architecture.md
      - bibliography.md
