package sketches

// MaxKeyLen is the length of the longest key, in bytes.
const MaxKeyLen = 16 << 10

// Span is where a key lies in a buffer.
type Span struct{ Start, End uint32 }

// Events is a block of events, in columns so that it holds no pointer per
// event. Whoever is handed one may read it only until the call returns.
type Events struct {
	// Data holds the keys, and maybe other bytes between them.
	Data []byte
	// Keys has one span of Data for each event.
	Keys []Span
	// Weights is empty, when every weight is 1, or as long as Keys.
	Weights []int64
	// Clocks is empty, or as long as Keys. Readers put each event's own time
	// here, in Unix milliseconds; only windows look at it.
	Clocks []int64
}

// Len is the number of events.
func (e *Events) Len() int { return len(e.Keys) }

// Key returns the key of event i, borrowed from e.Data.
func (e *Events) Key(i int) []byte { return e.Data[e.Keys[i].Start:e.Keys[i].End] }

// Weight returns the weight of event i.
func (e *Events) Weight(i int) int64 {
	if len(e.Weights) == 0 {
		return 1
	}
	return e.Weights[i]
}

// Append adds an event, copying its key.
func (e *Events) Append(key []byte, weight int64) {
	if weight != 1 || len(e.Weights) > 0 {
		for len(e.Weights) < len(e.Keys) {
			e.Weights = append(e.Weights, 1)
		}
		e.Weights = append(e.Weights, weight)
	}
	start := len(e.Data)
	e.Data = append(e.Data, key...)
	e.Keys = append(e.Keys, Span{uint32(start), uint32(len(e.Data))})
}

// Reset empties e and keeps its memory.
func (e *Events) Reset() {
	*e = Events{Data: e.Data[:0], Keys: e.Keys[:0], Weights: e.Weights[:0], Clocks: e.Clocks[:0]}
}
