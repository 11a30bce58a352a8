package syslog

import (
	"bufio"
	"bytes"
	"io"
)

// maxMessage is as much as a datagram can hold.
const maxMessage = 64 << 10

// readFrames reads a TCP connection to its end. Each message either follows its length or
// ends with an LF (RFC 6587); some senders end it with a NUL instead.
func readFrames(r io.Reader, add func(message []byte), drop func(cause)) {
	in := bufio.NewReaderSize(r, 16<<10)
	var message []byte
	for {
		var size int
		var err error
		length, counted := readLength(in)
		if counted {
			message, size, err = readCounted(in, message[:0], length)
		} else {
			message, size, err = readLine(in, message[:0])
		}
		switch {
		case size > maxMessage:
			drop(tooLong)
		case err == nil, err == io.EOF && !counted: //nolint:errorlint // Only EOF itself is a clean end.
			add(message)
		case counted || size > 0:
			drop(cutShort)
		}
		if err != nil {
			return
		}
	}
}

// readLength reads "123 " if a priority follows. Otherwise the digits begin a line, and are left.
func readLength(in *bufio.Reader) (length int, ok bool) {
	const mostDigits = 9
	for n := 1; n <= mostDigits+1; n++ {
		head, err := in.Peek(n)
		if err != nil {
			break
		}
		if b := head[n-1]; b-'0' <= 9 {
			length = length*10 + int(b-'0')
			continue
		} else if b != ' ' || length == 0 {
			break
		}
		if head, err = in.Peek(n + 1); err != nil || head[n] != '<' {
			break
		}
		_, _ = in.Discard(n) // They are buffered.
		return length, true
	}
	return 0, false
}

// readCounted and readLine keep no more than maxMessage, and return the size that they passed.
func readCounted(in *bufio.Reader, message []byte, length int) (_ []byte, size int, err error) {
	if length > maxMessage {
		_, err = in.Discard(length)
		return message, length, err
	}
	message = append(message, make([]byte, length)...)
	size, err = io.ReadFull(in, message)
	return message, size, err
}

func readLine(in *bufio.Reader, message []byte) (_ []byte, size int, err error) {
	for {
		if _, err := in.Peek(1); err != nil {
			return message, size, err
		}
		buffered, _ := in.Peek(in.Buffered())
		piece, _, ended := bytes.Cut(buffered, []byte{'\n'})
		if nul := bytes.IndexByte(piece, 0); nul >= 0 {
			piece, ended = piece[:nul], true
		}
		if size += len(piece); size <= maxMessage {
			message = append(message, piece...)
		}
		if ended {
			_, _ = in.Discard(len(piece) + 1)
			return message, size, nil
		}
		_, _ = in.Discard(len(piece))
	}
}
