package syslog

import (
	"bytes"
	"fmt"
	"strings"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input/label"
)

// chunkSize is at least maxMessage and its LF.
const chunkSize = 256 << 10

// cause is why a message was dropped.
type cause uint8

const (
	queueFull cause = iota
	socketFull
	tooLong
	cutShort
	causes
)

// drops counts messages by cause.
type drops [causes]int64

func (d drops) total() (n int64) {
	for _, count := range d {
		n += count
	}
	return n
}

func (d drops) minus(earlier drops) drops {
	for i := range d {
		d[i] -= earlier[i]
	}
	return d
}

func (d drops) String() string {
	var parts []string
	for c, why := range [causes]string{
		queueFull:  "found the queue for the cluster full (--syslog-buffer)",
		socketFull: "overflowed the socket (sysctl net.core.rmem_max)",
		tooLong:    fmt.Sprintf("had more than %d bytes", maxMessage),
		cutShort:   "were cut short by the end of a connection",
	} {
		if d[c] > 0 {
			parts = append(parts, fmt.Sprintf("%d that %s", d[c], why))
		}
	}
	return "syslog messages: " + strings.Join(parts, ", ")
}

// queue holds messages, as lines, until the cluster has counted them. They are numbered from 0.
type queue struct {
	mu   sync.Mutex
	room sync.Cond
	// chunks has the messages from released up to added. size is the length of their text.
	chunks          []chunk
	released, added int64
	size, limit     int
	closed          bool
	drops           drops
}

// chunk is the n messages from first on. Text that has been written never changes.
type chunk struct {
	first, n int64
	text     []byte
}

func newQueue(limit int) *queue {
	q := &queue{limit: limit}
	q.room.L = &q.mu
	return q
}

// add drops a message that there is no room for, or with wait set, waits for room.
func (q *queue) add(message []byte, wait bool) {
	if len(bytes.Trim(message, " \t\r\n\x00")) == 0 {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.size > 0 && q.size+len(message) >= q.limit {
		if !wait || q.closed {
			q.drops[queueFull]++
			return
		}
		q.room.Wait()
	}
	if n := len(q.chunks); n == 0 || len(q.chunks[n-1].text)+len(message) >= cap(q.chunks[n-1].text) {
		q.chunks = append(q.chunks, chunk{first: q.added, text: make([]byte, 0, chunkSize)})
	}
	last := &q.chunks[len(q.chunks)-1]
	before := len(last.text)
	last.text = label.AppendLine(last.text, message)
	last.n, q.added, q.size = last.n+1, q.added+1, q.size+len(last.text)-before
}

// prefix is the length of the chunk's first n messages.
func (c *chunk) prefix(n int64) (size int) {
	if n >= c.n {
		return len(c.text)
	}
	for range n {
		size += bytes.IndexByte(c.text[size:], '\n') + 1
	}
	return size
}

// peek copies up to most messages from that number on, and stops once it has budget bytes.
// behind is how many follow them.
func (q *queue) peek(from, most int64, budget int) (text []byte, n, behind int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for i := range q.chunks {
		c := &q.chunks[i]
		rest := c.text[c.prefix(from+n-c.first):]
		size := 0
		for ; size < len(rest) && n < most && len(text)+size < budget; n++ {
			size += bytes.IndexByte(rest[size:], '\n') + 1
		}
		text = append(text, rest[:size]...)
	}
	return text, n, q.added - from - n
}

// release forgets the messages below that number.
func (q *queue) release(to int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.released < min(to, q.added) {
		c := &q.chunks[0]
		n := min(c.n, to-c.first)
		size := c.prefix(n)
		c.first, c.n, c.text = c.first+n, c.n-n, c.text[size:]
		if q.released, q.size = c.first, q.size-size; c.n == 0 && len(q.chunks) > 1 {
			*c, q.chunks = chunk{}, q.chunks[1:]
		}
	}
	q.room.Broadcast()
}

// close ends all waiting for room.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.room.Broadcast()
}

func (q *queue) first() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.released
}

func (q *queue) waiting() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.added - q.released
}

func (q *queue) drop(c cause, n int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.drops[c] += n
}

func (q *queue) dropped() drops {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.drops
}
