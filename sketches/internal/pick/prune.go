package pick

// Least is the count that a row must reach to displace one that is held, or 0
// while there is room. A search can stop at what cannot reach it.
func (p *Picker) Least() int64 {
	if !p.Full() {
		return 0
	}
	return p.rows[0].count
}

// Outranked reports whether the row is too low in rank to be kept, or to have
// stayed.
func (p *Picker) Outranked(key []byte, count int64) bool {
	return p.Full() && (&row{key: key, count: count}).after(&p.rows[0])
}

// Full reports whether a row can enter only in place of another.
func (p *Picker) Full() bool { return p.limit > 0 && len(p.rows) == p.limit }
