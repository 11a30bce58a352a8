package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
)

// feed compares the preset web with GoAccess, which draws much the same from a log.
func (b *bench) feed() error {
	w, err := b.workload("access")
	if err != nil {
		return err
	}
	var ours, followed usage
	var nodes spent
	err = b.withCluster(3, 8, func(c *cluster) (err error) {
		ours, err = c.median(func() (u usage, err error) {
			used, err := c.during(func() (err error) {
				u, err = c.ctl("ingest", "site", "--preset", "web", w.path, "-o", "json")
				return err
			})
			if err != nil {
				return u, err
			}
			nodes = mean(used)
			verdict, err := c.judge("site.clients", w, 1)
			err = errors.Join(err, checkFeed(u.Output, w.total), c.client.DropFeed(c.ctx, "site"))
			u.Output = []byte(verdict)
			return u, err
		})
		if err == nil {
			followed, err = c.catchUp([]string{"--preset", "web"}, "site", "site.clients", w)
		}
		return err
	})
	if err != nil {
		return err
	}
	heading("A web log's usual questions (access)", "Program", "Seconds", "Against the preset", "CPU, seconds", "Top 100 clients")
	row("`hhctl ingest --preset web`, 3 nodes", seconds(ours.Wall), "1.0x", seconds(ours.CPU)+", and "+seconds(nodes.cpu)+" on each node", string(ours.Output))
	row("The same with `--follow`", seconds(followed.Wall), fmt.Sprintf("%.1fx", followed.Wall.Seconds()/ours.Wall.Seconds()), "", string(followed.Output))
	if _, err := exec.LookPath("goaccess"); err != nil {
		row("GoAccess is not installed", "", "", "", "")
		return nil //nolint:nilerr // Other tools are measured only where they are.
	}
	theirs, err := b.median(func() (usage, error) {
		return b.measure([]string{"goaccess", w.path, "--log-format=COMBINED", "--no-global-config", "--no-progress", "-o", filepath.Join(b.scratch, "goaccess.json")})
	})
	if err == nil {
		row("GoAccess", seconds(theirs.Wall), fmt.Sprintf("%.1fx", theirs.Wall.Seconds()/ours.Wall.Seconds()), seconds(theirs.CPU), "")
	}
	return err
}

// checkFeed requires every record in every stream that has no condition.
func checkFeed(receipt []byte, records int64) error {
	var r struct {
		Streams map[string]struct{ Accepted, Late int64 }
	}
	if err := json.Unmarshal(receipt, &r); err != nil || len(r.Streams) == 0 {
		return errors.Join(err, errors.New("the receipt names no streams"))
	}
	for name, s := range r.Streams {
		if name != "errors" && s.Accepted-s.Late != records {
			return fmt.Errorf("stream %s counted %d of %d records", name, s.Accepted-s.Late, records)
		}
	}
	return nil
}
