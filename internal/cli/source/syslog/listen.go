package syslog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

const (
	// maxConnections bounds their buffers. Further senders wait until one ends.
	maxConnections = 1024
	// socketBuffer holds a burst of datagrams. The system may allow less.
	socketBuffer = 16 << 20
	// lastReads is how long a stop goes on reading what the system has already taken.
	lastReads = 200 * time.Millisecond
)

// Address is where to listen.
type Address struct{ network, hostPort string }

// ParseAddress reads udp://HOST:PORT or tcp://HOST:PORT. The host is loopback if it is
// left out, and the port 514.
func ParseAddress(text string) (Address, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "udp" && u.Scheme != "tcp" || u.Opaque != "" || u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		return Address{}, errors.New("give udp://HOST:PORT or tcp://HOST:PORT, as in udp://127.0.0.1:5514")
	}
	host, port := u.Hostname(), u.Port()
	if _, err := strconv.ParseUint(host, 10, 64); err == nil && port == "" {
		host, port = "", host
	}
	if _, err := strconv.ParseUint(cmp.Or(port, "0"), 10, 16); err != nil {
		return Address{}, fmt.Errorf("there is no port %s; they end at 65535", port)
	}
	return Address{u.Scheme, net.JoinHostPort(cmp.Or(host, "127.0.0.1"), cmp.Or(port, "514"))}, nil
}

// listeners fills a queue from some ports.
type listeners struct {
	queue *queue
	say   func(format string, args ...any)
	// names are the addresses, with the ports that they got.
	names []string
	udp   []*datagrams
	tcp   []net.Listener

	stopping context.Context
	stop     context.CancelFunc
	readers  sync.WaitGroup
	slots    chan struct{}
	crowded  sync.Once
}

type datagrams struct {
	*net.UDPConn
	// overflows is how many the system had dropped when it was last asked.
	overflows uint32
}

func listen(addresses []Address, q *queue, say func(string, ...any)) (*listeners, error) {
	l := &listeners{queue: q, say: say, slots: make(chan struct{}, maxConnections)}
	l.stopping, l.stop = context.WithCancel(context.Background())
	for _, a := range addresses {
		bound, err := l.open(a)
		if err != nil {
			l.close(l.stopping)
			if errors.Is(err, os.ErrPermission) {
				err = fmt.Errorf("%w; a port below 1024 needs privileges, so try 5514", err)
			}
			return nil, fmt.Errorf("--syslog: %w", err)
		}
		l.names = append(l.names, a.network+"://"+bound.String())
	}
	say("listening for syslog on %s; it has no acknowledgements, so messages can be lost, and those that are dropped here are reported", strings.Join(l.names, " and "))
	return l, nil
}

func (l *listeners) open(a Address) (net.Addr, error) {
	var config net.ListenConfig
	if a.network == "tcp" {
		listener, err := config.Listen(l.stopping, a.network, a.hostPort)
		if err != nil {
			return nil, err
		}
		l.tcp = append(l.tcp, listener)
		l.readers.Go(func() { l.accept(listener) })
		return listener.Addr(), nil
	}
	packets, err := config.ListenPacket(l.stopping, a.network, a.hostPort)
	if err != nil {
		return nil, err
	}
	conn := packets.(*net.UDPConn)
	for size := socketBuffer; conn.SetReadBuffer(size) != nil && size > maxMessage; { // Linux lowers it by itself.
		size /= 2
	}
	l.udp = append(l.udp, &datagrams{UDPConn: conn})
	l.readers.Go(func() { l.receive(conn) })
	return conn.LocalAddr(), nil
}

// endReads makes reads of conn fail soon after a stop.
func (l *listeners) endReads(conn net.Conn) (cancel func() bool) {
	return context.AfterFunc(l.stopping, func() { _ = conn.SetReadDeadline(time.Now().Add(lastReads)) }) // It fails only if conn is closed.
}

func (l *listeners) receive(conn *net.UDPConn) {
	defer l.endReads(conn)()
	for message := make([]byte, maxMessage); ; {
		if n, err := conn.Read(message); err == nil {
			l.queue.add(message[:n], false)
		} else if l.stopping.Err() != nil {
			return
		}
	}
}

func (l *listeners) accept(listener net.Listener) {
	for l.takeSlot() {
		conn, err := listener.Accept()
		if err != nil { // It may be a lack of file descriptors, which passes.
			<-l.slots
			sleep.For(l.stopping, sendEvery)
			continue
		}
		l.readers.Go(func() {
			defer func() { <-l.slots }()
			defer closeQuietly(conn)
			defer l.endReads(conn)()
			readFrames(conn, func(message []byte) { l.queue.add(message, true) }, func(c cause) { l.queue.drop(c, 1) })
		})
	}
}

func (l *listeners) takeSlot() bool {
	if len(l.slots) == cap(l.slots) {
		l.crowded.Do(func() {
			l.say("warning: %d syslog connections are open, and further ones wait until one ends", maxConnections)
		})
	}
	select {
	case l.slots <- struct{}{}:
	case <-l.stopping.Done():
	}
	return l.stopping.Err() == nil
}

// countOverflows adds the datagrams that the system has dropped to the queue's count.
func (l *listeners) countOverflows() {
	for _, d := range l.udp {
		if now, ok := overflows(d.UDPConn); ok {
			l.queue.drop(socketFull, int64(now-d.overflows))
			d.overflows = now
		}
	}
}

// close returns once nothing more can enter the queue. Connections wait for room until ctx ends.
func (l *listeners) close(ctx context.Context) {
	l.stop()
	defer context.AfterFunc(ctx, l.queue.close)()
	for _, listener := range l.tcp {
		closeQuietly(listener)
	}
	l.readers.Wait()
	l.countOverflows()
	for _, d := range l.udp {
		closeQuietly(d)
	}
}

// closeQuietly is for what has only been read from, so that a failure loses nothing.
func closeQuietly(c io.Closer) { _ = c.Close() }
