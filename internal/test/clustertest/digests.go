package clustertest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
)

// CompareDigests returns nil if each shard has three replicas, all alike.
func CompareDigests(shards int, addrs ...string) error { return CompareReplicas(shards, 3, addrs...) }

// CompareReplicas is CompareDigests for any number of replicas.
func CompareReplicas(shards, each int, addrs ...string) error {
	replicas := map[string][]string{}
	for _, addr := range addrs {
		resp, err := http.Get("http://" + addr + "/v1/digests")
		if err != nil {
			return err
		}
		var reply struct{ Digests map[string]string }
		err = json.NewDecoder(resp.Body).Decode(&reply)
		resp.Body.Close()
		if err != nil {
			return err
		}
		for shard, digest := range reply.Digests {
			replicas[shard] = append(replicas[shard], digest)
		}
	}
	for shard, digests := range replicas {
		if len(digests) != each || slices.Min(digests) != slices.Max(digests) {
			return fmt.Errorf("shard %s has the digests %q", shard, digests)
		}
	}
	if len(replicas) != shards {
		return fmt.Errorf("there are replicas of %d shards, want %d", len(replicas), shards)
	}
	return nil
}
