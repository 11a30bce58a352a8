package sketches

// KeyRule belongs to a stream that takes only some keys, or takes several
// spellings as one. It appends to dst the form of key that is counted. If the
// stream cannot count key, its error goes on from the words `the key "..."`.
// It is safe for concurrent use, and a refusal allocates nothing.
type KeyRule func(dst, key []byte) ([]byte, error)

// KeyRule is the rule of a stream with that completed Config, or nil if it
// takes any key as it is.
func (a Algorithm) KeyRule(c Config) KeyRule {
	if c.Keys != IntKeys {
		return nil
	}
	return a.IntKeys
}
