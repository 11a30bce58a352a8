// Command app uses the client from another module.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

func main() {
	ctx := context.Background()
	c, err := client.New(os.Args[1:], client.Options{})
	check(err)
	pages, err := c.NewProducer(ctx, "pages", client.WriterOptions{})
	check(err)
	check(pages.Add("/", 2))
	check(pages.Add("/cart", 3))
	check(pages.Close())
	answer, err := c.Top(ctx, "pages", sketches.Query{K: 1})
	check(err)
	fmt.Println(answer.Items[0].Key, answer.Items[0].Count)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
