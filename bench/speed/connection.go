package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"strconv"
	"time"
)

// connection sends requests that were encoded beforehand. It shares the cores
// with the server, so it is as lean for HTTP as for Redis.
type connection struct {
	net.Conn
	reader *bufio.Reader
}

func dial(addr string) (*connection, error) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return nil, err
	}
	return &connection{conn, bufio.NewReaderSize(conn, 64<<10)}, nil
}

func (c *connection) exchange(request []byte, read func(*bufio.Reader) error) error {
	if _, err := c.Write(request); err != nil {
		return err
	}
	return read(c.reader)
}

func httpRequest(method, addr, path string, body []byte) []byte {
	return fmt.Appendf(nil, "%s %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n%s", method, path, addr, len(body), body)
}

// readHTTP reads a reply, which must be 200 and state its length.
func readHTTP(r *bufio.Reader) error {
	ok, length := false, 0
	for {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return err
		}
		ok = ok || bytes.HasPrefix(line, []byte("HTTP/1.1 200"))
		if text, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			if length, err = strconv.Atoi(string(bytes.TrimSpace(text))); err != nil {
				return err
			}
		} else if len(line) == 2 {
			break
		}
	}
	if !ok || length == 0 {
		body, _ := r.Peek(length)
		return fmt.Errorf("a request failed: %s", body)
	}
	_, err := r.Discard(length)
	return err
}

// latency sends the requests over and over, and returns the 50th and 99th percentiles.
func latency(addr string, requests ...[]byte) (p50, p99 time.Duration, err error) {
	times, err := repeat(addr, atLeast(3*time.Second), requests...)
	if err != nil {
		return 0, 0, err
	}
	return times[len(times)/2], times[len(times)*99/100], nil
}
