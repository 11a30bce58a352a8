package coordinator

import (
	"context"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// Rules draws association rules from a stream of itemsets, as Query finds them.
func (c *Coordinator) Rules(ctx context.Context, name string, q merge.RuleQuery, allowPartial bool) (merge.Rules, error) {
	answer, err := c.Query(ctx, name, q.Itemsets(), allowPartial)
	if err != nil {
		return merge.Rules{}, err
	}
	if answer.Algorithm != itemsets.Name {
		return merge.Rules{}, rpc.Errorf(rpc.Invalid,
			"stream %q counts keys with %s, and rules need itemsets; make a stream with hhctl create STREAM --algorithm itemsets", name, answer.Algorithm)
	}
	return merge.FindRules(answer, q), nil
}
