package sketches

// Config defines a synopsis. A zero field takes the algorithm's default.
type Config struct {
	// Algorithm is a name in the catalog; the default is "frequent".
	Algorithm string `json:"algorithm,omitempty"`
	// Epsilon is the largest error, as a share of the total.
	Epsilon float64 `json:"epsilon,omitempty"`
	// Confidence is the probability with which all bounds of an answer hold,
	// for the algorithms that can fail.
	Confidence float64 `json:"confidence,omitempty"`
	// Seed keys the hash and every random choice. A cluster draws one for a
	// stream that leaves it at zero.
	Seed uint64 `json:"seed,omitempty"`
}
