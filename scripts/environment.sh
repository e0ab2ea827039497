# Sourced by the other scripts. `use_environment FOLDER EXTRAS` makes that virtual environment in the
# checkout, unless it is up to date, and puts it first on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
    local folder=$root/$1 stamp
    stamp=$folder/installed-$(echo "$root" | cat - "$root/setup.cfg" | cksum | cut -d' ' -f1)
    [[ -x $folder/bin/pip ]] || "${PYTHON:-python3}" -m venv "$folder"
    if ! grep -qsxF "$2" "$stamp"; then
        echo "Installing mpi_islands[$2] into $1" >&2
        "$folder/bin/pip" install --quiet --disable-pip-version-check --editable "$root[$2]"
        echo "$2" >>"$stamp"
    fi
    export PATH=$folder/bin:$PATH
}

# Open MPI needs leave to run as root, and to start more ranks than there are cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
