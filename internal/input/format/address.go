package format

import "bytes"

// The kinds of byte in addresses and host names.
const (
	digitByte = 1 << iota
	hexByte
	letterByte // that is not a hexadecimal digit
	dashByte
	dotByte
	colonByte
	otherByte
)

var byteKinds = func() (kinds [256]uint8) {
	for i := range kinds {
		switch b := byte(i); {
		case isDigit(b):
			kinds[i] = digitByte
		case (b|0x20)-'a' < 6:
			kinds[i] = hexByte
		case isLetter(b):
			kinds[i] = letterByte
		case b == '-' || b == '_':
			kinds[i] = dashByte
		case b == '.':
			kinds[i] = dotByte
		case b == ':':
			kinds[i] = colonByte
		default:
			kinds[i] = otherByte
		}
	}
	return kinds
}()

// byteTallies is byteKinds, with a count of dots in the second byte and one of
// colons in the third, so that a single pass over a word learns all three.
var byteTallies = func() (tallies [256]uint32) {
	tallies['.'], tallies[':'] = 1<<8, 1<<16
	for i, kind := range byteKinds {
		tallies[i] |= uint32(kind)
	}
	return tallies
}()

// clientKind is what a word is, as far as its characters tell.
type clientKind uint8

const (
	noClient clientKind = iota
	hostName
	address
)

// kindOf tells addresses and host names, with or without a port, from what else
// may stand in their place: a time, a number, a path or a dash. It runs for every
// line, so of an IPv6 address, which may end in a port, it checks only the marks.
func kindOf(word []byte) clientKind {
	const longest = 255
	if len(word) == 0 || len(word) > longest {
		return noClient
	}
	var kinds, marks uint32
	for _, b := range word {
		t := byteTallies[b]
		kinds, marks = kinds|t, marks+t>>8
	}
	kinds &= 0xff
	switch dots, colons := marks&0xff, marks>>8; {
	case kinds == digitByte|dotByte:
		if dots == 3 && areOctets(word) {
			return address
		}
	case colons >= 2 && kinds&(letterByte|dashByte|otherByte) == 0:
		if (dots == 0 || dots == 3) && colons <= 8 && (colons+dots/3 >= 7 || hasGap(word)) {
			return address
		}
	case kinds&(colonByte|otherByte) == 0:
		if kinds&(hexByte|letterByte) != 0 {
			return hostName
		}
	default:
		return kindOfDecorated(word)
	}
	return noClient
}

// areOctets reports whether each number between the dots of a word fits a byte.
func areOctets(word []byte) bool {
	n := -1
	for _, b := range word {
		switch {
		case b != '.':
			if n = max(n, 0)*10 + int(b-'0'); n > 255 {
				return false
			}
		case n < 0:
			return false
		default:
			n = -1
		}
	}
	return n >= 0
}

// hasGap reports whether a word has two colons in a row. On a word this short, a
// loop is faster than bytes.Contains.
func hasGap(word []byte) bool {
	for i := 1; i < len(word); i++ {
		if word[i] == ':' && word[i-1] == ':' {
			return true
		}
	}
	return false
}

// kindOfDecorated is kindOf for a word with a port, brackets or a zone.
func kindOfDecorated(word []byte) clientKind {
	bare, _, zoned := bytes.Cut(word, []byte("%"))
	switch host := withoutPort(word); {
	case string(word) == "unix:": // nginx's name for a client on a Unix socket
		return address
	case len(host) < len(word):
		return kindOf(host)
	case word[0] == '[' && word[len(word)-1] == ']':
		bare = word[1 : len(word)-1]
	case !zoned:
		return noClient
	}
	if bytes.Count(bare, []byte(":")) < 2 {
		return noClient
	}
	return kindOf(bare)
}

func isClient(word []byte) bool { return kindOf(word) != noClient }

// withoutPort cuts the port from host:80 and [::1]:80, and leaves ::1 whole.
func withoutPort(word []byte) []byte {
	colon := bytes.LastIndexByte(word, ':')
	if colon > 0 && isCount(word[colon+1:]) && (word[colon-1] == ']' || bytes.IndexByte(word, ':') == colon) {
		return word[:colon]
	}
	return word
}
