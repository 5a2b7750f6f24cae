#!/usr/bin/env bash
# Installs the Debian packages named as arguments, or else all that the interop tests run.
set -euo pipefail

# Programs that Debian lacks. Each has the name of its conda-forge package.
conda_programs=(actionlint)

# Installs those that are not on the PATH into .conda/, where the tests look last.
install_from_conda_forge() {
  local prefix program action=create missing=()
  prefix=$(cd "$(dirname "$0")/../.." && pwd)/.conda
  for program in "${conda_programs[@]}"; do
    PATH="$PATH:$prefix/bin" command -v "$program" >/dev/null || missing+=("$program")
  done
  [ ${#missing[@]} -eq 0 ] && return
  if ! command -v micromamba >/dev/null; then
    echo "Not on the PATH: ${missing[*]}. Put them there, or install micromamba, which gets them from conda-forge." >&2
    exit 1
  fi
  [ -d "$prefix/conda-meta" ] && action=install
  micromamba "$action" --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${missing[@]}"
}

packages=("$@")
if [ $# -eq 0 ]; then
  install_from_conda_forge
  packages=(
    apache2 apache2-utils caddy chromium curl docker-compose docker-registry fail2ban fonts-dejavu-core git
    busybox libapache2-mod-svn python3 radicale subversion wget
    iproute2 logrotate strace systemd tini
    firefox-esr haproxy libnss3-tools pebble
    db-util gdbmtool ldap-utils libaprutil1-ldap oathtool slapd
    iproute2 samba samba-ad-provision samba-dsdb-modules samba-vfs-modules
    litmus mariadb-server nginx-light openssl postgresql prometheus redis-server skopeo tmux whois
  )
fi

missing=()
for package in "${packages[@]}"; do
  dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
[ ${#missing[@]} -eq 0 ] && exit 0

if ! command -v apt-get >/dev/null; then
  echo "This needs Debian, for these packages: ${missing[*]}" >&2
  exit 1
fi

as_root=()
[ "$(id -u)" -eq 0 ] || as_root=(sudo)

# Debian starts a server as it installs it, on every interface. The tests start their own, on loopback.
if [ ! -e /usr/sbin/policy-rc.d ]; then
  printf '#!/bin/sh\nexit 101\n' | "${as_root[@]}" install -m 755 /dev/stdin /usr/sbin/policy-rc.d
  trap '"${as_root[@]}" rm -f /usr/sbin/policy-rc.d' EXIT
fi

"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
