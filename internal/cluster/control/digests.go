package control

import "fmt"

// Digests hashes this node's replica of each shard, by shard id. Once writes have
// paused, all replicas of a shard have one digest.
func (c *Controller) Digests() map[string]string {
	digests := map[string]string{}
	for id, own := range c.Replicas.Running() {
		if own.Shard != nil {
			digests[fmt.Sprint(id)] = fmt.Sprintf("%016x", own.Shard.Digest())
		}
	}
	return digests
}
