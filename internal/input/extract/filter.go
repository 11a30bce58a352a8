package extract

import (
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/expression"
)

// compileFilter sets p.filter, which chooses records by their text, unless all count.
func (p *Plan) compileFilter() error {
	if len(p.Match)+len(p.Exclude) == 0 {
		return nil
	}
	wanted, err := p.compileAll("match", p.Match)
	if err != nil {
		return err
	}
	unwanted, err := p.compileAll("exclude", p.Exclude)
	done := p.done
	p.filter = func(text []byte) bool {
		matches := func(e *expression.Expression) bool { return e.Match(done, text) }
		return (len(wanted) == 0 || slices.ContainsFunc(wanted, matches)) && !slices.ContainsFunc(unwanted, matches)
	}
	return err
}

func (p *Plan) compileAll(flag string, texts []string) (all []*expression.Expression, err error) {
	for _, text := range texts {
		e, err := p.compile(flag, text, 0)
		if err != nil {
			return nil, err
		}
		all = append(all, e)
	}
	return all, nil
}

// compile compiles the expression at that byte of a flag's value, and holds the
// plan's expressions together to their limit.
func (p *Plan) compile(flag, value string, start int) (*expression.Expression, error) {
	e, err := expression.CompileFrom(flag, value, start)
	if err != nil {
		return nil, err
	}
	if p.steps += max(e.Steps(), 1); p.steps > expression.MaxTotalSteps {
		return nil, fmt.Errorf("the expressions of --match, --exclude and --where together cost over %d steps for each character; give fewer", expression.MaxTotalSteps)
	}
	return e, nil
}
