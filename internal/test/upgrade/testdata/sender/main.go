// Sender is a user's program, which the test builds against each release: it
// sends the lines of its input to a stream through the Go client.
package main

import (
	"bufio"
	"context"
	"log"
	"os"
	"strings"

	"github.com/hhcluster/hhcluster/client"
)

func main() {
	c, err := client.New(strings.Split(os.Args[1], ","), client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	p, err := c.NewProducer(context.Background(), os.Args[2], client.WriterOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		if err := p.Add(lines.Text(), 1); err != nil {
			log.Fatal(err)
		}
	}
	if err := p.Close(); err != nil {
		log.Fatal(err)
	}
}
