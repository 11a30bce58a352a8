#!/bin/sh
# dist.sh VERSION OS/ARCH... packs the binaries in bin/OS/ARCH into dist/.
set -eu
umask 022
cd "$(dirname "$0")/.."
version=$1
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
rm -rf dist
mkdir dist

# Unpacked by root, the files should not belong to whoever has the builder's id.
if tar --version | grep -q GNU; then
	owner='--owner=0 --group=0'
else
	owner='--uid 0 --gid 0 --no-xattrs'
fi

for target; do
	os=${target%/*} arch=${target#*/}
	name=hhcluster_${version#v}_${os}_$arch
	deploy/stage.sh "bin/$target" "$work/$name"
	# shellcheck disable=SC2086 # one word for each option
	COPYFILE_DISABLE=1 tar -czf "dist/$name.tar.gz" $owner --numeric-owner -C "$work" "$name"
	if [ "$os" != linux ]; then
		continue
	elif command -v dpkg-deb >/dev/null; then
		deploy/deb/build.sh "$work/$name" "$version" "$arch" dist
	else
		echo "There is no .deb for $arch; install dpkg-deb to get one." >&2
	fi
done

cd dist
if command -v sha256sum >/dev/null; then sha256sum hhcluster_*; else shasum -a 256 hhcluster_*; fi >SHA256SUMS
cat SHA256SUMS
