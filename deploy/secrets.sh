#!/bin/sh
# Writes a random cluster secret and three tokens to deploy/secrets, and keeps
# those that are there. The folder is private. The files are not, because Compose
# mounts each as it is and the image's user must read it.
set -eu
folder=$(dirname "$0")/secrets
mkdir -p "$folder"
chmod 700 "$folder"
umask 022
for name in secret admin-token write-token read-token; do
	[ -s "$folder/$name" ] || head -c 32 /dev/urandom | base64 >"$folder/$name"
done
