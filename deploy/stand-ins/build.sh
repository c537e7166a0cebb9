#!/usr/bin/env bash
# Builds stand-ins for the three base images from Debian's packages, for a machine that can
# reach no image registry. Run it as root on Debian, with Docker and debootstrap installed.
#
#   build.sh [debian] [postgres] [rust]     builds the named images, or all three
#
# It prints the variables that point docker-compose.yml at them:
#
#   eval "$(deploy/stand-ins/build.sh)"
#
# An existing debian image is reused. To rebuild it, first run `docker rmi saea-stand-in/debian`.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT

build_debian() {
    command -v debootstrap >/dev/null || {
        echo "debootstrap is missing: apt-get install debootstrap"
        exit 1
    }
    # The image has the host's Debian release, so that programs built on the host run in it.
    local suite
    suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    debootstrap --variant=minbase "$suite" "$scratch/root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
    rm -rf "$scratch"/root/var/cache/apt/archives/*.deb "$scratch"/root/usr/share/{doc,info,locale}
    tar -C "$scratch/root" -c . | docker import --change 'CMD ["bash"]' - saea-stand-in/debian
}

build_postgres() {
    ensure debian
    docker build --network host -t saea-stand-in/postgres -f "$here/postgres.Dockerfile" "$here"
}

# The image has the host's toolchain and the crates of Cargo.lock, so a build in it needs no network.
build_rust() {
    ensure debian
    local context=$scratch/rust sysroot
    sysroot=$(rustc --print sysroot)
    mkdir -p "$context/toolchain/bin" "$context/cargo"
    cp -a "$sysroot"/bin/{cargo,rustc} "$context/toolchain/bin"
    cp -a "$sysroot/lib" "$context/toolchain"
    cargo fetch --locked --manifest-path "$here/../../Cargo.toml"
    mkdir "$context/cargo/registry"
    cp -a "${CARGO_HOME:-$HOME/.cargo}"/registry/{cache,index} "$context/cargo/registry"
    cp "$here/rust.Dockerfile" "$context/Dockerfile"
    docker build --network host -t saea-stand-in/rust "$context"
}

ensure() {
    docker image inspect "saea-stand-in/$1" >/dev/null 2>&1 || "build_$1" >&2
}

[ $# -gt 0 ] || set -- debian postgres rust
for name in "$@"; do
    case $name in
    debian) ensure debian ;;
    # These depend on files of the project, so they are always rebuilt. Docker's cache reuses the
    # layers that have not changed.
    postgres | rust) "build_$name" >&2 ;;
    *)
        echo "there is no stand-in for '$name'; name debian, postgres or rust" >&2
        exit 2
        ;;
    esac
    echo "export SAEA_${name^^}_IMAGE=saea-stand-in/$name"
done
