package expression

import (
	"bytes"
	"regexp/syntax"
	"slices"
	"testing"
)

func TestStepsAreThoseOfTheProgram(t *testing.T) {
	for _, text := range []string{"abc", "(a?){500}b", "(?:ab|c+|d){2,40}", `^\d{3,}.*?(?i:bot)$`, "((a{5}){6}){7}"} {
		tree, err := syntax.Parse(text, syntax.Perl)
		if err != nil {
			t.Fatal(err)
		}
		program, err := syntax.Compile(tree.Simplify())
		// Every program also has an instruction to fail and one to match.
		if err != nil || steps(tree) != len(program.Inst)-2 {
			t.Errorf("%s: %d steps for %d instructions, %v", text, steps(tree), len(program.Inst), err)
		}
	}
}

func TestLongTextsMatchAsShortOnesDo(t *testing.T) {
	e, err := Compile("match", "(é+)x{900}$")
	if err != nil {
		t.Fatal(err)
	}
	text := slices.Concat(bytes.Repeat([]byte("\xff-"), 2000), []byte("éé"), bytes.Repeat([]byte("x"), 900))
	if e.isBrief(text) || !e.Match(nil, text) || !slices.Equal(e.Find(nil, text), e.re.FindSubmatchIndex(text)) {
		t.Errorf("got %v, want %v", e.Find(nil, text), e.re.FindSubmatchIndex(text))
	}
}

func TestTextEndsWhenDone(t *testing.T) {
	done := make(chan struct{})
	text := stoppable{done, []byte("ab")}
	_, _, before := text.ReadRune()
	close(done)
	if _, _, after := text.ReadRune(); before != nil || after == nil {
		t.Errorf("got %v before and %v after", before, after)
	}
}
