name: Release

on:
  push:
    tags: ["v*"]
  # Builds and checks everything, and publishes nothing.
  workflow_dispatch:

permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - name: The tag is the version in Cargo.toml
        if: github.event_name == 'push'
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml

  programs:
    needs: version
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: manylinux_2_28_x86_64 }
          - { runner: ubuntu-24.04-arm, platform: manylinux_2_28_aarch64 }
          - { runner: macos-15, platform: macosx_11_0_arm64 }
    runs-on: ${{ matrix.runner }}
    container: ${{ startsWith(matrix.platform, 'manylinux') && format('quay.io/pypa/{0}', matrix.platform) || '' }}
    env:
      PLATFORM: ${{ matrix.platform }}
      MACOSX_DEPLOYMENT_TARGET: "11.0"
    steps:
      - uses: actions/checkout@v7
      - uses: dtolnay/rust-toolchain@1.95.0
      - if: runner.os == 'Linux'
        run: echo /opt/python/cp312-cp312/bin >>"$GITHUB_PATH"
      - if: runner.os == 'macOS'
        uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - name: Build
        run: |
          python3 -m pip wheel --no-deps --wheel-dir built ./python
          mkdir dist
          tar -czf "dist/saea-$PLATFORM.tar.gz" LICENSE-* examples \
            -C target/dist saea-client saea-server saea-worker
      - name: Check the libraries that the programs need, and tag the wheel so
        if: runner.os == 'Linux'
        run: auditwheel repair --plat "$PLATFORM" --wheel-dir dist built/*.whl
      - name: Tag the wheel for the programs' architecture, and not Python's
        if: runner.os == 'macOS'
        run: |
          python3 -m pip install wheel
          python3 -m wheel tags --remove --platform-tag "$PLATFORM" built/*.whl
          mv built/*.whl dist
      - run: python/check-wheel.sh dist/*.whl
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.platform }}
          path: dist
          if-no-files-found: error

  image:
    needs: programs
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v7
      - run: docker build --tag saea .
      - run: docker run --rm saea saea-client run examples/shaft.toml
      - name: Push
        if: github.event_name == 'push'
        env:
          TOKEN: ${{ github.token }}
        run: |
          image="ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}"
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker tag saea "$image"
          docker push "$image"

  release:
    needs: image
    if: github.event_name == 'push'
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          merge-multiple: true
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum saea-* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes saea-* SHA256SUMS
