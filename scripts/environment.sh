# Sourced by the other scripts. `use_environment FOLDER EXTRAS [VERSIONS]` makes that virtual environment in the
# checkout, unless it is up to date, and puts it first on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
    local folder=$root/$1 stamp
    stamp=$folder/installed-$(echo "$root" | cat - "$root/setup.cfg" | cksum | cut -d' ' -f1)
    [[ -x $folder/bin/pip ]] || "${PYTHON:-python3}" -m venv "$folder"
    if ! grep -qsxF "$2" "$stamp"; then
        echo "Installing mpi_islands[$2] into $1" >&2
        "$folder/bin/pip" install --quiet --disable-pip-version-check --editable "$root[$2]" "${@:3}"
        echo "$2" >>"$stamp"
    fi
    export PATH=$folder/bin:$PATH
}

# Every package that setup.cfg gives a lower bound, at that very version.
use_lowest_versions() {
    use_environment .venv-lowest mpich,dev $(grep -oE '[A-Za-z][A-Za-z0-9_-]*>=[0-9.]+' "$root/setup.cfg" | sed 's/>=/==/' | sort -u)
}

# Open MPI needs leave to run as root, and to start more ranks than there are cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
