package client

import (
	"context"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
)

// Rules returns the association rules of a stream of itemsets. The answer
// includes every basket that was acknowledged before the call.
func (c *Client) Rules(ctx context.Context, stream string, q merge.RuleQuery) (merge.Rules, error) {
	return get[merge.Rules](ctx, c, stream, "rules", wire.EncodeRuleQuery(q))
}
