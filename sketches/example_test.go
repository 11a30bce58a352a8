package sketches_test

import (
	"bytes"
	"fmt"
	"log"
	"strings"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// Every algorithm is used in this way; only the Config differs.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}

	// Make a synopsis of the whole key space.
	algorithm, config, err := catalog.Resolve(sketches.Config{Algorithm: "frequent", Epsilon: 0.001})
	check(err)
	home := sketches.Home{Slots: sketches.AllSlots()}
	synopsis := algorithm.New(config, home)

	// Add events. Apply a batch whenever the builder is Full, and before a query.
	var events sketches.Events
	for word := range strings.FieldsSeq("to be or not to be that is to ask") {
		events.Append(sketches.AppendKey(nil, []byte(word)), 1)
	}
	builder := edge.New(algorithm, config)
	check(builder.Add(&events))
	check(synopsis.Apply(builder.Flush()))

	// Save it, and load it into another of the same Config.
	var saved bytes.Buffer
	check(synopsis.Save(&saved))
	loaded := algorithm.New(config, home)
	check(loaded.Load(&saved))

	// Ask. A partial answer has its final bounds and order only after Finish.
	query := sketches.Query{K: 2}
	partial, err := loaded.Query(query)
	check(err)
	answer, err := merge.Finish(config, query, partial)
	check(err)
	for _, item := range answer.Items {
		fmt.Printf("%s: from %d to %d of %d\n", item.Key, item.Lower, item.Upper, answer.Total)
	}
	// Output:
	// to: from 3 to 3 of 10
	// be: from 2 to 2 of 10
}
