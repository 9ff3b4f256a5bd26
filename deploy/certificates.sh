#!/bin/sh
# Makes a farm's certificates: certificates.sh FOLDER [NAME_OR_ADDRESS...]
#
# All nodes share one certificate, for the name `scanweave`. List the names and addresses that browsers will use.
# If the folder has an authority already it is kept, so that running this again renews the nodes' certificate.
set -eu
folder=${1:?give a folder}
shift
names=DNS:scanweave,DNS:localhost,IP:127.0.0.1
for name; do
    case $name in
        '' | *[!A-Za-z0-9.:*-]*) echo "not a host name or an address: $name" >&2 && exit 2 ;;
        *:*) names=$names,IP:$name ;;
        *[!0-9.]*) names=$names,DNS:$name ;;
        *) names=$names,IP:$name ;;
    esac
done

umask 077
mkdir -p "$folder/node"
cd "$folder"
issue() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@"
}
[ -e ca.key ] || issue -keyout ca.key -out ca.pem -days 3650 -subj '/CN=Scanweave farm' -addext keyUsage=critical,keyCertSign
# Apple's browsers refuse a certificate that lasts for over 825 days.
issue -keyout node/key.pem -out node/cert.pem -days 825 -subj /CN=scanweave -CA ca.pem -CAkey ca.key \
    -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth -addext "subjectAltName=$names"
cp ca.pem node/
# Containers run as another user. The folder above keeps this machine's other users out.
chmod 700 .
chmod -R a+rX node
