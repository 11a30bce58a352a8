package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// redis is a server, and one connection to it.
type redis struct {
	*server
	*connection
}

func (b *bench) hasRedis() bool {
	_, err := exec.LookPath("redis-server")
	return err == nil
}

// withRedis runs f on a fresh Redis, which has a TOPK key "top" if the module is there.
func (b *bench) withRedis(durable bool, f func(*redis) error) error {
	s, err := b.newServer()
	if err != nil {
		return err
	}
	defer s.close()
	host, port, _ := net.SplitHostPort(s.addr)
	s.command = []string{"redis-server", "--bind", host, "--port", port, "--dir", s.dir, "--save", "", "--protected-mode", "no"}
	if durable {
		s.command = append(s.command, "--appendonly", "yes", "--appendfsync", "always")
	}
	if b.bloom != "" {
		s.command = append(s.command, "--loadmodule", b.bloom)
	}
	if err := b.start(s); err != nil {
		return err
	}
	conn, err := dial(s.addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	r := &redis{s, conn}
	if b.bloom != "" {
		if _, err := r.call("TOPK.RESERVE", "top", fmt.Sprint(rows), "8192", "4", "0.9"); err != nil {
			return err
		}
	}
	return f(r)
}

func appendCommand(dst []byte, words ...string) []byte {
	dst = fmt.Appendf(dst, "*%d\r\n", len(words))
	for _, word := range words {
		dst = fmt.Appendf(dst, "$%d\r\n%s\r\n", len(word), word)
	}
	return dst
}

// readRedis reads one reply, and appends its strings and numbers to words unless that is nil.
func readRedis(r *bufio.Reader, words *[]string) error {
	line, err := r.ReadSlice('\n')
	if err != nil {
		return err
	}
	kind, text := line[0], line[1:len(line)-2]
	switch {
	case kind == '-':
		return errors.New("redis says " + string(text))
	case kind == '$' && text[0] == '-':
		return nil
	case kind == '*':
		n, err := strconv.Atoi(string(text))
		for ; n > 0 && err == nil; n-- {
			err = readRedis(r, words)
		}
		return err
	case kind == '$':
		text, err = r.ReadSlice('\n') // No key here holds a line break.
	}
	if words != nil {
		*words = append(*words, strings.TrimSpace(string(text)))
	}
	return err
}

func (r *redis) call(words ...string) (reply []string, err error) {
	if _, err := r.Write(appendCommand(nil, words...)); err != nil {
		return nil, err
	}
	err = readRedis(r.reader, &reply)
	return reply, err
}

// pipeline times commands that were encoded beforehand, which spares Redis the
// reading of the file that our own times include.
func (r *redis) pipeline(commands []byte, count int) (time.Duration, error) {
	start, sent := time.Now(), make(chan error, 1)
	go func() {
		_, err := r.Write(commands)
		sent <- err
	}()
	for range count {
		if err := readRedis(r.reader, nil); err != nil {
			return 0, err
		}
	}
	return time.Since(start), <-sent
}

// list runs a command whose reply is keys and counts in turn.
func (r *redis) list(words ...string) (map[string]int64, error) {
	reply, err := r.call(words...)
	listed := map[string]int64{}
	for ; len(reply) >= 2 && err == nil; reply = reply[2:] {
		listed[reply[0]], err = strconv.ParseInt(reply[1], 10, 64)
	}
	return listed, err
}
