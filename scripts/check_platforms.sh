#!/usr/bin/env bash
# Lints the workspace for macOS, Windows and Linux on arm64, and runs the Rust tests for the last
# under qemu. It needs Linux on x86-64, micromamba, and Debian's qemu-user, gcc-aarch64-linux-gnu
# and libc6-dev-arm64-cross. Name "lint" or "test" to do only that.
set -euo pipefail
cd "$(dirname "$0")/.."

arm=aarch64-unknown-linux-gnu
targets=("$arm" aarch64-apple-darwin x86_64-pc-windows-msvc)
toolchain=$PWD/.venv-platforms

for program in qemu-aarch64 aarch64-linux-gnu-gcc; do
    command -v "$program" >/dev/null || {
        echo "$program is missing; apt-get install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross"
        exit 1
    }
done
if [ ! -x "$toolchain/bin/cargo" ]; then
    # A standard library works only with the compiler of its own version.
    packages=(rust "${targets[@]/#/rust-std-}")
    micromamba create --quiet --yes --prefix "$toolchain" --channel conda-forge \
        "${packages[@]/%/=1.94.0}"
fi

export PATH=$toolchain/bin:$PATH CARGO_TARGET_DIR=$toolchain/target
export CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_LINKER=cc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
# The stable ABI needs no interpreter of the other platform.
export PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1
unset PYO3_PYTHON

if [ "${1:-lint}" = lint ]; then
    cargo clippy --locked --release --workspace --all-targets "${targets[@]/#/--target=}" -- -D warnings
fi
if [ "${1:-test}" = test ]; then
    cargo test --locked --release --workspace --exclude hawkery-bindings --tests --target "$arm"
fi
