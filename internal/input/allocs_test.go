// The race detector allocates by itself, and empties pools at random.
//go:build !race

package input

import (
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input/format"
)

func TestNoAllocationPerRecord(t *testing.T) {
	const rounds = 10_000
	for flags, text := range map[string]string{
		"":                                     "a 1 b\n\xffk 2 c\nbad\n\n",
		"delete":                               "a 1 b\n\xffk 2 c\nbad\n\n",
		"field=3":                              "a 1 b\n\xffk 2 c\nbad\n\n",
		"field=1,3 weight=2":                   "a 1 b\n\xffk 2 c\nbad\n\n",
		"field=1 weight=3":                     "a 1 b\n\xffk 2 3\nbad\n\n",
		"format=baskets":                       "b,a,\"c,d\"\n",
		"field=u.v weight=n":                   `{"u":{"v":"\u00e9"},"n":1}` + "\n" + `{"n":2,"u.v":[1]}` + "\n{bad\n",
		"field=n":                              `[{"n":1},` + "\n" + `{"n":"a"}]`,
		"field=ip,path weight=bytes time=time": logLine,
		"field=1,2 weight=3 exclude=x+y":       `a,"b ""c""","1,234"` + "\n",
		"field=ip,stream":                      criOut + "P 198.\n" + criOut + "F " + logLine[4:],
		"field=a,app":                          syslogHead + `a="\"" b=2` + "\n",
		"field=ip,host":                        haproxyRow,
		"field=ip,agent":                       albRow,
		"field=ip,path time=time":              w3cHead + w3cRow,
		"cube":                                 "a,b,1\n",
		"field=ip|net,path|depth:1|lower weight=bytes|times:1.5 where=status>=1.5 where=agent!~z+y": logLine,
		"subsets=2": "b a c\n",
	} {
		o := options(t, flags)
		allocations := func(n int) float64 {
			text := strings.Repeat(text, n)
			return testing.AllocsPerRun(2, func() {
				if report, err := Read(t.Context(), Source{Reader: strings.NewReader(text)}, o, discard()); err != nil || report.Records < int64(n) {
					t.Fatalf("%q: got %+v, %v", flags, report, err)
				}
			})
		}
		// Detection costs the same for both.
		if more := allocations(rounds) - allocations(2*format.SampleLines); more > rounds/100 {
			t.Errorf("%q: %v allocations for %d more rounds", flags, more, rounds)
		}
	}
}
