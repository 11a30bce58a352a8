#!/bin/sh
# build.sh PREFIX VERSION ARCH FOLDER makes a .deb of what stage.sh laid out.
set -eu
umask 022
here=$(dirname "$0")
prefix=$1 version=$2 arch=$3 folder=$4

# Debian sorts 1.2.0~rc1 before 1.2.0, and 1.2.0+3.gabc after it. A bare commit
# comes before every release, in the order of the commits' times.
case $version in
v[0-9]* | [0-9]*.*) version=$(echo "${version#v}" | sed -E 's/-([0-9]+)-g/+\1.g/; s/-dirty$/+dirty/; s/-/~/g') ;;
*) version=0~$(git -C "$here" log -1 --format=%ct 2>/dev/null || echo 0).$(echo "$version" | tr -c 'A-Za-z0-9\n' .) ;;
esac

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
root=$work/root
mkdir -p "$root/DEBIAN" "$root/etc/hhcluster/follow" "$root/usr/lib/systemd/system"
cp -R "$prefix/." "$root/usr"
mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
install -m 644 "$here/hhnode.service" "$here/hhctl-follow@.service" "$root/usr/lib/systemd/system"
install -m 644 "$here/hhnode.env" "$root/etc/hhcluster"
install -m 755 "$here/postinst" "$here/prerm" "$here/postrm" "$root/DEBIAN"
echo /etc/hhcluster/hhnode.env >"$root/DEBIAN/conffiles"
cat >"$root/DEBIAN/control" <<END
Package: hhcluster
Version: $version
Architecture: $arch
Maintainer: hhcluster maintainers
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: passwd
Section: database
Priority: optional
Description: heaviest keys of a stream, with bounds on every count
 hhnode runs a node of a sharded, replicated cluster. hhctl sends it events
 and asks it questions, and also counts files and pipes with no cluster.
END
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$folder/hhcluster_${version}_$arch.deb" >/dev/null
