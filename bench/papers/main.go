// Command papers repeats the experiments of the papers that the algorithms come
// from, and prints our figures beside theirs as Markdown tables. All but the
// times are the same on every run.
//
//	go run ./bench/papers [NAME...]
package main

import (
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
)

// paper is the experiments of one paper, in a file of its own.
type paper struct {
	name, title string
	run         func()
}

func papers() []paper {
	return []paper{
		{"manku", "Manku and Motwani (2002)", mankuMotwani},
		{"jin", "Jin, Qian, Sha, Yu and Zhou (2003)", jin},
		{"matias", "Matias and Segal (1998)", matiasSegal},
		{"nie", "Nie and Lu (2006)", nieLu},
	}
}

func main() {
	log.SetFlags(0)
	chosen := os.Args[1:]
	var names []string
	for _, p := range papers() {
		names = append(names, p.name)
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			log.Fatalf("there is no paper %q; name any of %s, or none for all", name, strings.Join(names, ", "))
		}
	}
	for _, p := range papers() {
		if len(chosen) == 0 || slices.Contains(chosen, p.name) {
			fmt.Printf("# %s\n", p.title)
			p.run()
			fmt.Println()
		}
	}
}

// table begins a table, and row adds to it.
func table(title string, columns ...string) {
	fmt.Printf("\n%s\n\n", title)
	row(columns...)
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func percent(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
