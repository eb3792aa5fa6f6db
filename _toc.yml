# Names are those of the files in chapters/.
format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - file: tour
      - file: findings
      - file: reproduction
      - file: api-paper
  - caption: Foundations
    chapters:
      - file: 0-foundations
      - file: 1-introduction
      - file: 2-observations
  - caption: Theory
    chapters:
      - file: 3-0-theory
      - file: 3-1-small-bandwidth
      - file: 3-2-large-bandwidth
      - file: 3-3-bounds
      - file: 3-4-noise
      - file: 3-5-indicators
  - caption: Experiments
    chapters:
      - file: 4-1-uniform
      - file: 4-2-nonuniform
      - file: 4-3-two-dimensions
      - file: 4-4-nearest-neighbors
      - file: 4-5-low-rank-plus-sparse
      - file: 4-6-preconditioning
      - file: 4-7-exponential
      - file: 4-8-noisy-data
      - file: 5-conclusion
  - caption: Beyond the paper
    chapters:
      - file: 6-1-one-formula
      - file: 6-2-averages-and-draws
      - file: 6-3-your-data
  - caption: For specialists
    chapters:
      - file: 7-1-size-of-the-variance
      - file: 7-2-guarantees
      - file: 7-3-large-systems
  - caption: Reference
    chapters:
      - file: run-it-yourself
      - file: lecturers
      - file: notation
      - file: api
        sections:
          - file: api-posterior
          - file: api-learn
          - file: api-bounds
          - file: api-show
      - file: troubleshooting
      - file: references
