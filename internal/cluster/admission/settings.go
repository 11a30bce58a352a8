package admission

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
)

// Settings has a field for each flag of the same name.
type Settings struct {
	// MaxMemory and MaxInflight are zero for what Complete works out.
	MaxMemory, MaxInflight int64
	MaxBody, MaxAnswer     int64
	MaxConnections         int
	MaxQueries             int
	ClientTimeout          time.Duration
}

// Defaults suit a node that has its machine or container to itself.
func Defaults() Settings {
	return Settings{MaxBody: 64 << 20, MaxAnswer: 256 << 20, MaxConnections: 4096, MaxQueries: 64, ClientTimeout: 30 * time.Second}
}

const minMemory = 32 << 20

// Check says which setting is wrong, if one is.
func (c Settings) Check() error {
	switch {
	case c.MaxMemory != 0 && c.MaxMemory < minMemory:
		return fmt.Errorf("--max-memory is %v; give %v or more", bytesize.Size(c.MaxMemory), bytesize.Size(minMemory))
	case c.MaxBody < 1:
		return errors.New("--max-body must be above zero; try 64MiB")
	case c.MaxAnswer < 1:
		return errors.New("--max-answer must be above zero; try 256MiB")
	case c.MaxConnections < 1:
		return errors.New("--max-connections must be above zero; try 4096")
	case c.MaxQueries < 1:
		return errors.New("--max-queries must be above zero; try 64")
	case c.ClientTimeout <= 0:
		return errors.New("--client-timeout must be above zero; try 30s")
	}
	return nil
}

// Complete fills in the limits that depend on the machine.
func (c Settings) Complete() Settings {
	c.MaxBody = min(c.MaxBody, 1<<40) // so that no sum can wrap
	if c.MaxMemory == 0 {
		c.MaxMemory = max(available()/4*3, minMemory)
	}
	c.MaxInflight = cmp.Or(c.MaxInflight, min(c.MaxMemory/4, max(8*c.MaxBody, 256<<20)))
	return c
}

// available is the memory of the container, or else of the machine.
func available() int64 {
	machine, err := memlimit.FromSystem()
	if err != nil {
		machine = 4 << 30
	}
	if container, err := memlimit.FromCgroup(); err == nil && container > 0 {
		return int64(min(container, machine))
	}
	return int64(machine)
}
