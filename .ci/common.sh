# shellcheck shell=bash
# What .ci/run and .ci/release share: installing tools, and timing steps.

PATH=$PATH:$HOME/.cargo/bin
export CARGO_INCREMENTAL=0

# Installs what is missing. Takes pairs of a command and the Debian package that has it.
need() {
    local missing=()
    while (($#)); do
        command -v "$1" >/dev/null || missing+=("$2")
        shift 2
    done
    ((${#missing[@]})) || return 0

    local sudo=()
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs Rust, and the C and C++ compilers that some dependencies need.
need_rust() {
    need cc build-essential c++ build-essential curl curl git git
    if ! command -v cargo >/dev/null; then
        curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --profile minimal
    fi
}

step_times=()

# Runs a command under a title, and prints how long it took: step TITLE COMMAND…
step() {
    local title=$1
    shift
    echo "==== $title"

    local start=$SECONDS
    "$@"
    step_times+=("$(printf '%5d s  %s' $((SECONDS - start)) "$title")")
    echo "==== ${step_times[-1]}"
}

# Prints the time of each step that has passed, and the total.
print_step_times() {
    printf '%s\n' "==== Times" "${step_times[@]}"
    printf '%5d s  %s\n' "$SECONDS" "In all"
}
