//go:build !linux

package syslog

import "net"

// overflows is known only on Linux.
func overflows(*net.UDPConn) (n uint32, ok bool) { return 0, false }
