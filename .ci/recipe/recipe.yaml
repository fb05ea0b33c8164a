# For rattler-build. .ci/release runs it.

context:
  version: "0.1.0"

package:
  name: dbhash
  version: ${{ version }}

# For Bioconda, give the url and the sha256 of a published source archive instead.
source:
  path: ../..

build:
  number: 0
  script:
    - cargo install --locked --no-track --path . --root "$PREFIX"
    - bash .ci/furnish "$PREFIX" "$PREFIX/bin/dbhash"
    - python .ci/licences.py > THIRD-PARTY-LICENCES.txt

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ stdlib('c') }}
    - ${{ compiler('rust') }}
    - python
  run_exports:
    - ${{ pin_subpackage('dbhash', upper_bound='x.x') }}

tests:
  - script:
      - dbhash align data/dwv.fa data/reads_1.fq.gz data/reads_2.fq.gz --sort --mark-duplicates -o out.bam
      - test -s out.bam.bai
    files:
      source:
        - data/

about:
  summary: A fast short-read aligner on the dB-hash index
  description: >-
    dbhash aligns short DNA reads to a reference genome, and writes a sorted,
    duplicate-marked BAM file in one command.
  license: MIT
  license_file:
    - LICENSE
    - THIRD-PARTY-LICENCES.txt
