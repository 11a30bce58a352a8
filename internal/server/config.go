package server

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/sketches"
)

// Config holds a node's settings. hhnode has a flag for each of the first group.
type Config struct {
	Listen    string
	Advertise string
	Data      string
	Join      []string
	Expect    int
	Shards    int
	Replicas  int
	Security
	admission.Settings
	// MetricsTop lists streams, each as NAME[@SPAN][=K].
	MetricsTop []string
	// DiskReserve is the free space below which ingest is refused; zero is the default.
	DiskReserve int64
	// RemoveAfter is how long a node may be silent before it is replaced; zero is for ever.
	RemoveAfter time.Duration
	// ElectionTimeout is how long a follower waits for its leader; zero is the
	// default.
	ElectionTimeout time.Duration

	// ShardsGiven and ReplicasGiven mean that those are no defaults.
	ShardsGiven, ReplicasGiven bool
	// SnapshotBytes is how much log causes a snapshot; zero is the default.
	SnapshotBytes int64
	// IDQuota, if set, is how many names, and how many sessions, a shard keeps for
	// a stream, in place of what the memory allows.
	IDQuota int
	// MeasureDisk, if set, stands in for the operating system.
	MeasureDisk func() (free, size int64)
	// WallClock is the machine's clock.
	WallClock func() time.Time
	Logger    *slog.Logger
}

// DefaultConfig is a cluster of one on loopback.
func DefaultConfig() Config {
	return Config{Listen: "127.0.0.1:7400", Data: "hhcluster-data", Shards: 8, Replicas: 3, RemoveAfter: 10 * time.Minute, Settings: admission.Defaults(), WallClock: time.Now, Logger: slog.Default()}
}

// Check says which setting is wrong, if one is.
func (c *Config) Check() error {
	if err := checkAddr("listen", c.Listen); err != nil {
		return err
	}
	if c.Advertise != "" {
		if err := checkAddr("advertise", c.Advertise); err != nil {
			return err
		}
	}
	for _, seed := range c.Join {
		if err := checkAddr("join", seed); err != nil {
			return err
		}
	}
	switch {
	case c.Data == "":
		return errors.New("--data is empty; name a folder")
	case c.Expect < 0 || c.Expect > 0 && len(c.Join) == 0:
		return fmt.Errorf("--expect is %d; give the number of nodes that --join leads to, and --join with it", c.Expect)
	case c.RemoveAfter < 0:
		return fmt.Errorf("--remove-after is %v; give a duration such as 10m, or 0 for never", c.RemoveAfter)
	case c.Shards < 1 || c.Shards > sketches.Slots:
		return fmt.Errorf("--shards is %d; give 1 to %d", c.Shards, sketches.Slots)
	case c.Replicas < 1 || c.Replicas > placement.MaxReplicas:
		return fmt.Errorf("--replicas is %d; give 1 to %d", c.Replicas, placement.MaxReplicas)
	case c.ElectionTimeout != 0 && c.ElectionTimeout < 50*time.Millisecond:
		return fmt.Errorf("--election-timeout is %v; give 50ms or more", c.ElectionTimeout)
	}
	return c.checkGuard()
}

func checkAddr(flag, addr string) error {
	_, port, err := net.SplitHostPort(addr)
	if n, _ := strconv.Atoi(port); err != nil || n < 1 || n > 65533 {
		return fmt.Errorf("--%s has the address %q; write HOST:PORT with a port from 1 to 65533, such as 127.0.0.1:7400", flag, addr)
	}
	return nil
}

// advertised is the address at which the other nodes reach this one.
func (c *Config) advertised() (string, error) {
	if c.Advertise != "" {
		return c.Advertise, nil
	}
	host, port, _ := net.SplitHostPort(c.Listen)
	if host != "" && !net.ParseIP(host).IsUnspecified() {
		return c.Listen, nil
	}
	addrs, err := net.InterfaceAddrs()
	if err != nil {
		return "", fmt.Errorf("cannot list this machine's addresses: %w; give --advertise", err)
	}
	best := net.IPv4(127, 0, 0, 1)
	for _, a := range addrs {
		if n, ok := a.(*net.IPNet); ok && n.IP.IsGlobalUnicast() && (best.IsLoopback() || best.To4() == nil && n.IP.To4() != nil) {
			best = n.IP
		}
	}
	return net.JoinHostPort(best.String(), port), nil
}
