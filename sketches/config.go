package sketches

// IntKeys is the Config.Keys of a stream of 64-bit integers and IPv4 addresses.
const IntKeys = "int"

// AddressKeys is the Config.Keys of a stream in which a key is one or two IPv4 or
// IPv6 addresses.
const AddressKeys = "address"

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

	// Keys is IntKeys, AddressKeys or "string", which is the same as empty.
	Keys string `json:"keys,omitempty"`
	// KeyRange says that integer keys are expected to lie below it. Larger
	// ones extend the range.
	KeyRange int64 `json:"key_range,omitempty"`
	// Denoise subtracts the table's average noise from each count. Jin et al. call
	// this variant hCount*.
	Denoise bool `json:"denoise,omitempty"`
	// Width and Depth give a table's shape, in place of Epsilon and Confidence.
	Width int `json:"width,omitempty"`
	Depth int `json:"depth,omitempty"`

	// Window limits the synopsis to the latest part of the stream.
	Window Window `json:"window,omitzero"`
	// Fixed saves memory by answering only for the whole window, never for a
	// shorter Query.Last.
	Fixed bool `json:"fixed,omitempty"`

	// A key that weighs Above or more is reported with probability Recall, and
	// one that weighs Below or less is left out with probability Rejection.
	Above     int64   `json:"above,omitempty"`
	Below     int64   `json:"below,omitempty"`
	Recall    float64 `json:"recall,omitempty"`
	Rejection float64 `json:"rejection,omitempty"`
	// Memory is how many bytes a synopsis may hold before it uses the disk.
	Memory int64 `json:"memory,omitempty"`
	// MaxSize is the most items in an itemset.
	MaxSize int `json:"max_size,omitempty"`

	// Grouped counts each key within its event's group: see AppendGrouped.
	Grouped bool `json:"grouped,omitempty"`
	// MaxGroups is the number of groups up to which each has an exact total, and keys
	// whose error is a share of that total.
	MaxGroups int `json:"max_groups,omitempty"`

	// Spread cuts a time window by key, like any other stream, and aligns its panes
	// with the clock. It is no setting: a cluster turns it on for each new time window
	// that all its nodes can run so. A sender may ignore it.
	Spread bool `json:"-"`
}
