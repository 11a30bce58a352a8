package render

import "testing"

func TestProbability(t *testing.T) {
	for p, want := range map[float64]string{
		0.990137: "99.01%", 0.99: "99%", 0.57: "57%", 0.989999: "98.99%", 0.9999: "99.99%",
		0.999937: "99.993%", 0.999999: "99.9999%", 1 - 1e-15: "99.9999%", 1: "100%",
	} {
		if got := Probability(p, 2); got != want {
			t.Errorf("%v is written %s, want %s", p, got, want)
		}
	}
}
