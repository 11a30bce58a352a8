package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/concise"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const (
	censusSeeds = 5
	// censusMemory is far less than most samples need, so that they use the disk.
	censusMemory = 256 << 10
)

// matiasSegal is section 7: the one-pass scheme on the pairs of values in census records.
func matiasSegal() {
	folder := os.Getenv("HH_TEST_DATA")
	if folder == "" {
		fmt.Println("\nSkipped: set HH_TEST_DATA to a folder that holds adult.data, the Adult census extract of the UCI repository.")
		return
	}
	c := readCensus(filepath.Join(folder, "adult.data"))
	fmt.Printf("\n%d records, %d pairs, %d of them different; the paper has about 32K, 3.15M and 320K.\n", c.records, c.pairs, len(c.counts))

	confidences := []float64{0.5, 0.8, 0.9, 0.95, 0.99}
	heavy := c.between(1000, c.pairs)
	table(fmt.Sprintf("Figures 5 to 8: %d pairs have 1000 or more, and %d lie in the gap above 600; means of %d runs", heavy, c.between(601, 999), censusSeeds),
		"Confidence", "r", "δ", "Missed", "False reports", "In-gap reports", "Disk accesses", "Footprint")
	for _, confidence := range confidences {
		o := c.run(1000, 600, confidence)
		row(percent(confidence), fmt.Sprintf("%.1f", o.rate), fmt.Sprint(o.least), fmt.Sprintf("%.1f", o.missed), fmt.Sprintf("%.1f", o.falseReports),
			fmt.Sprintf("%.1f", o.inGap), fmt.Sprintf("%.0f", o.accesses), fmt.Sprintf("%.0f kB", o.footprint/1000))
	}

	columns := []string{"Threshold"}
	for _, confidence := range confidences {
		columns = append(columns, percent(confidence))
	}
	table("Figure 4: the share of heavy pairs that are missed / of all different pairs that are judged wrongly, at a gap of 0.4", columns...)
	for _, above := range []int64{500, 1000, 2000, 4000} {
		cells := []string{fmt.Sprint(above)}
		for _, confidence := range confidences {
			o := c.run(above, above*6/10, confidence)
			cells = append(cells, fmt.Sprintf("%.2f%% / %.3f%%", 100*o.missed/float64(c.between(above, c.pairs)), 100*(o.missed+o.falseReports)/float64(len(c.counts))))
		}
		row(cells...)
	}

	columns[0] = "Gap"
	table("Figures 9 and 10: disk accesses / footprint, at a threshold of 1000", columns...)
	for _, below := range []int64{400, 600, 800, 900} {
		cells := []string{fmt.Sprint(float64(1000-below) / 1000)}
		for _, confidence := range confidences {
			o := c.run(1000, below, confidence)
			cells = append(cells, fmt.Sprintf("%.0f / %.0f kB", o.accesses, o.footprint/1000))
		}
		row(cells...)
	}
}

// census is the pairs of (column, value) in each record, with their true counts.
type census struct {
	records, pairs int64
	counts         map[string]int64
	// batches has the pairs as each seed's stream receives them.
	batches [censusSeeds][]*sketches.Batch
}

func readCensus(path string) *census {
	text, err := os.ReadFile(path)
	must(err)
	c := &census{counts: map[string]int64{}}
	var builders [censusSeeds]*edge.Builder
	for seed := range builders {
		builders[seed] = edge.New(concise.Algorithm(), sketches.Config{Seed: uint64(seed)})
	}
	var events sketches.Events
	for lines := range slices.Chunk(strings.Split(strings.TrimSpace(string(text)), "\n"), 300) {
		events.Reset()
		for _, line := range lines {
			c.addPairs(&events, strings.Split(line, ", "))
		}
		for seed, builder := range builders {
			must(builder.Add(&events))
			sent, err := builder.Flush().AppendBinary(nil)
			must(err)
			batch := new(sketches.Batch)
			must(batch.Decode(sent, uint64(seed)))
			c.batches[seed] = append(c.batches[seed], batch)
		}
	}
	return c
}

func (c *census) addPairs(events *sketches.Events, values []string) {
	if c.records++; len(values) != 15 {
		log.Fatalf("record %d of adult.data has %d columns, not 15", c.records, len(values))
	}
	for i, value := range values {
		values[i] = fmt.Sprintf("%d=%s", i+1, value)
		for _, earlier := range values[:i] {
			pair := earlier + " " + values[i]
			events.Append([]byte(pair), 1)
			c.counts[pair]++
			c.pairs++
		}
	}
}

// between is how many different pairs have a count from low to high.
func (c *census) between(low, high int64) (n int) {
	for _, count := range c.counts {
		if count >= low && count <= high {
			n++
		}
	}
	return n
}

// outcome is a plan, and the means of its runs.
type outcome struct {
	rate                        float64
	least                       int64
	missed, falseReports, inGap float64
	// accesses counts reads and writes during the pass. footprint is the saved sample's bytes.
	accesses, footprint float64
}

// run gives recall and rejection the same confidence, as the paper does.
func (c *census) run(above, below int64, confidence float64) (o outcome) {
	algorithm, config, err := catalog.Resolve(sketches.Config{Algorithm: "concise", Above: above, Below: below, Recall: confidence, Rejection: confidence, Memory: censusMemory})
	must(err)
	const many, each = 1 << 40, 1.0 / censusSeeds
	plan, q, heavy := concise.NewPlan(config), sketches.Query{MinCount: 1}, c.between(above, c.pairs)
	o.rate, o.least = many/float64(plan.Draw(many, new(concise.Coins))), plan.Least
	for seed, batches := range c.batches {
		config.Seed = uint64(seed)
		var disk countingDisk
		s := algorithm.New(config, sketches.Home{Slots: sketches.AllSlots(), Scratch: &disk})
		for _, b := range batches {
			must(s.Apply(b))
		}
		o.accesses += each * float64(disk.accesses)
		var saved byteCount
		must(s.Save(&saved))
		o.footprint += each * float64(saved)

		p, err := s.Query(q)
		must(err)
		if len(p.Warnings) > 0 {
			log.Fatalf("the report is not whole: %s", p.Warnings)
		}
		a, err := merge.Finish(config, q, p)
		must(err)
		missed := heavy
		for _, it := range a.Items {
			switch count := c.counts[it.Key]; {
			case count >= above:
				missed--
			case count > below:
				o.inGap += each
			default:
				o.falseReports += each
			}
		}
		o.missed += each * float64(missed)
	}
	return o
}

type byteCount int64

func (n *byteCount) Write(p []byte) (int, error) {
	*n += byteCount(len(p))
	return len(p), nil
}

// countingDisk keeps scratch files in memory, and counts their reads and writes.
type countingDisk struct{ accesses int }

func (d *countingDisk) Create() (sketches.File, error) {
	f, err := sketches.Home{}.Create()
	return countingFile{f, d}, err
}

type countingFile struct {
	sketches.File
	disk *countingDisk
}

func (f countingFile) ReadAt(p []byte, at int64) (int, error) {
	f.disk.accesses++
	return f.File.ReadAt(p, at)
}

func (f countingFile) WriteAt(p []byte, at int64) (int, error) {
	f.disk.accesses++
	return f.File.WriteAt(p, at)
}
