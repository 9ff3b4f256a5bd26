#!/bin/sh
# Lays out the image's files: lay-out.sh PROGRAM FOLDER
set -eu
mkdir -p "$2/system/bin" "$2/system/licenses" "$2/volumes/data" "$2/volumes/token"
cp "$1" "$2/system/bin/scanweave"
cp "$(dirname "$0")"/../LICENSE-* "$2/system/licenses/"
# Under a node's name, the one program is that node.
for node in master worker display; do
    ln -s scanweave "$2/system/bin/scanweave-$node"
done
chmod -R a+rX "$2"
