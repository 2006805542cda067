#!/usr/bin/env bash
# Makes a private certificate authority, once, and a certificate for the broker.
# Usage: make-certificates.sh FOLDER NAME_OR_ADDRESS...
set -euo pipefail

if [ $# -lt 2 ]; then
    echo "Usage: $0 FOLDER NAME_OR_ADDRESS..." >&2
    exit 2
fi
mkdir -p "$1"
cd "$1"
shift
names=
for name in "$@"; do
    if [[ $name =~ ^[0-9.]+$ || $name == *:* ]]; then names+=",IP:$name"; else names+=",DNS:$name"; fi
done

# Nodes are left for years, so these last twenty.
certificate() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 7300 "$@"
}

if [ ! -e ca.crt ]; then
    certificate -subj "/CN=Wearline authority" -keyout ca.key -out ca.crt \
        -addext "keyUsage=critical,keyCertSign"
fi
certificate -subj "/CN=Wearline broker" -keyout broker.key -out broker.crt -CA ca.crt -CAkey ca.key \
    -addext "basicConstraints=critical,CA:FALSE" -addext "subjectAltName=${names#,}"
echo "Give ca.crt to every node. Keep ca.key off the broker."
