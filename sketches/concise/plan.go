package concise

import (
	"math"
	"math/bits"
	"sort"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// always is a probability of 1, in the units of Plan.chance.
	always = 1 << 63
	// maxLeast caps Plan.Least, which bounds the work of planning. If Above and
	// Below are so close that a plan would need more, every event is counted.
	maxLeast = 1 << 20
)

// Plan is a rate of sampling, with the rule that turns a sample into a report.
// Every machine works out the same plan for a Config.
type Plan struct {
	// Least is how many sample points get a key reported: the paper's δ.
	Least int64
	// Recall is the least chance that a key at Config.Above or over is
	// reported, and Rejection that one at Config.Below or under is not.
	Recall, Rejection float64

	// chance is how much of the weight is drawn, out of always.
	chance uint64
	config sketches.Config
}

// NewPlan returns the sparsest plan that meets a completed Config. If that
// would draw over half of the weight, it draws all and is exact.
func NewPlan(c sketches.Config) Plan {
	exact := Plan{Least: c.Above, Recall: 1, Rejection: 1, chance: always, config: c}
	if c.Recall == 1 || c.Rejection == 1 || c.Confidence == 1 {
		return exact
	}
	// A higher δ needs more points for the recall, and these sharpen the rejection.
	settled := func(least int64) bool {
		p := sparsest(c, least)
		return p.chance > always/2 || p.Rejection >= c.Rejection
	}
	high := int64(1)
	for !settled(high) {
		if high *= 2; high > maxLeast {
			return exact
		}
	}
	low := high/2 + 1
	least := low + int64(sort.Search(int(high-low), func(i int) bool { return settled(low + int64(i)) }))
	if p := sparsest(c, least); p.chance <= always/2 {
		return p
	}
	return exact
}

// sparsest finds the lowest chance that meets the recall with that δ.
func sparsest(c sketches.Config, least int64) Plan {
	mean := float64(least)
	ample := (mean + float64(10*math.Sqrt(mean)) + 40) / float64(c.Above)
	low, high := uint64(0), uint64(min(ample, 0.75)*always)
	for high-low > 1+high>>24 {
		middle := low + (high-low)/2
		if 1-fewer(c.Above, float64(middle)/always, least) >= c.Recall {
			high = middle
		} else {
			low = middle
		}
	}
	return planOf(c, high, least)
}

func planOf(c sketches.Config, chance uint64, least int64) Plan {
	p := Plan{Least: least, chance: chance, config: c}
	p.Recall, p.Rejection = 1-fewer(c.Above, p.share(), least), 1-atLeast(c.Below, p.share(), least)
	return p
}

// Halved is the plan for a sample whose counts have all been through Halve.
// Its δ spreads the loss of confidence evenly over recall and rejection.
func (p Plan) Halved() Plan {
	c, chance := p.config, max(p.chance/2, 1)
	allowed := func(confidence float64) float64 { return max(1-confidence, 1e-12) }
	loss := func(least int64) (missed, admitted float64) {
		q := planOf(c, chance, least)
		return (1 - q.Recall) / allowed(c.Recall), (1 - q.Rejection) / allowed(c.Rejection)
	}
	low, high := int64(1), max(1, int64(float64(c.Above)*(float64(chance)/always)))
	for low < high {
		middle := low + (high-low)/2
		if missed, admitted := loss(middle); missed >= admitted {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return planOf(c, chance, low)
}

// Exact reports whether all weight is drawn.
func (p Plan) Exact() bool { return p.chance == always }

func (p Plan) share() float64 { return float64(p.chance) / always }

// Coins is a random number generator. This number is its whole state.
type Coins uint64

// toss is SplitMix64.
func (c *Coins) toss() uint64 {
	*c += 0x9e3779b97f4a7c15
	z := uint64(*c)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Draw gives the sample points of a weight that is not negative: weight/r,
// rounded up or down at random so as to be right on average. That takes one
// coin for any weight, and strays no further than a coin for each unit would.
func (p Plan) Draw(weight int64, coins *Coins) int64 {
	whole, fraction := bits.Mul64(uint64(weight)<<1, p.chance)
	_, up := bits.Add64(fraction, coins.toss(), 0)
	return int64(whole + up)
}

// Halve thins a key's sample points to those of the Halved plan.
func (c *Coins) Halve(points int64) int64 { return int64((uint64(points) + c.toss()&1) / 2) }
