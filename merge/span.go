package merge

import (
	"errors"

	"github.com/hhcluster/hhcluster/sketches"
)

// ErrUnsettled means that the shards of a time window answered for different spans.
var ErrUnsettled = errors.New("the window's shards did not agree on a span; ask again")

const crossed = "a replay started again on only some shards, because two senders' batches crossed, so these counts may be too low; send the older records to a stream of their own"

// Settle calls ask, which joins the shards' answers to a query, until they are for
// one span. Those of a time window can differ the first time: a write may have
// reached only some, or the span may begin inside a pane on only some.
func Settle(q sketches.Query, ask func(sketches.Query) (sketches.Partial, error)) (sketches.Partial, error) {
	const rounds = 8
	for range rounds {
		p, err := ask(q)
		if err != nil || !p.Unsettled {
			return p, err
		}
		q.End = new(windowEnd(&p))
	}
	return sketches.Partial{}, ErrUnsettled
}

// joinSpans adds p's span to all's. Only their starts must agree: a shard whose
// window ends earlier than another's has no event after that.
func joinSpans(all, p *sketches.Partial) {
	all.Unsettled = all.Unsettled || p.Unsettled
	joinTimelines(all, p)
	switch {
	case p.Window == nil:
		return
	case all.Window == nil:
		all.Window, all.Forgot = p.Window, p.Forgot
	case all.Window.From != p.Window.From:
		all.Unsettled = true
	case all.Forgot != p.Forgot:
		all.Unsound = true
		warn(all, crossed)
	}
	if p.Window.To > all.Window.To {
		all.Window = p.Window
	}
}
