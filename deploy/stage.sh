#!/bin/sh
# stage.sh BINARIES PREFIX lays out an installation. The completions come from
# bin/hhctl, since the binaries may be for another machine.
set -eu
umask 022
root=$(dirname "$0")/..
binaries=$1 prefix=$2
share=$prefix/share

mkdir -p "$prefix/bin" "$share/doc/hhcluster/docs" "$share/doc/hhcluster/deploy" \
	"$share/bash-completion/completions" "$share/zsh/site-functions" "$share/fish/vendor_completions.d"
install -m 755 "$binaries/hhnode" "$binaries/hhctl" "$prefix/bin"
install -m 644 "$root/README.md" "$share/doc/hhcluster"
install -m 644 "$root"/docs/*.* "$share/doc/hhcluster/docs"
install -m 644 "$root/deploy/alerts.yml" "$root/deploy/deb/hhctl-follow@.service" "$share/doc/hhcluster/deploy"
"$root/bin/hhctl" completion bash >"$share/bash-completion/completions/hhctl"
"$root/bin/hhctl" completion zsh >"$share/zsh/site-functions/_hhctl"
"$root/bin/hhctl" completion fish >"$share/fish/vendor_completions.d/hhctl.fish"
