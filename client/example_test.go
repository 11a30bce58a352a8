package client_test

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

// Count events one at a time, and ask for the heaviest keys.
func Example() {
	ctx := context.Background()
	c, err := client.New(strings.Split(os.Getenv("HH_ADDR"), ","), client.Options{})
	if err != nil {
		panic(err)
	}
	defer c.Close()

	pages, err := c.NewProducer(ctx, "pages", client.WriterOptions{})
	if err != nil {
		panic(err)
	}
	for _, path := range []string{"/", "/cart", "/", "/login", "/", "/cart"} {
		if err := pages.Add(path, 1); err != nil {
			panic(err)
		}
	}
	if err := pages.Close(); err != nil { // nil means that every event is on disk
		panic(err)
	}

	answer, err := c.Top(ctx, "pages", sketches.Query{K: 2})
	if err != nil {
		panic(err)
	}
	for _, item := range answer.Items {
		fmt.Printf("%s: from %d to %d\n", item.Key, item.Lower, item.Upper)
	}
	fmt.Println("any other: at most", answer.UnlistedMax)
	// Output:
	// /: from 3 to 3
	// /cart: from 2 to 2
	// any other: at most 1
}

// Send events in blocks, to a stream that takes deletions.
func ExampleWriter() {
	ctx := context.Background()
	c, err := client.New(strings.Split(os.Getenv("HH_ADDR"), ","), client.Options{})
	if err != nil {
		panic(err)
	}
	defer c.Close()

	stock, _, err := c.CreateStream(ctx, "stock", sketches.Config{Algorithm: "hcount", Epsilon: 0.01})
	if err != nil {
		panic(err)
	}
	w, err := c.NewWriter(ctx, stock, client.WriterOptions{})
	if err != nil {
		panic(err)
	}
	var block sketches.Events
	block.Append([]byte("bolts"), 500)
	block.Append([]byte("bolts"), -120)
	if err := w.NewLane().Add(&block); err != nil {
		panic(err)
	}
	if err := w.Close(); err != nil {
		panic(err)
	}

	answer, err := c.Count(ctx, "stock", "bolts")
	if err != nil {
		panic(err)
	}
	fmt.Println(answer.Items[0].Count)
	// Output: 380
}
