package clustertest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
)

// CompareDigests returns nil if each shard has three copies, all alike.
func CompareDigests(shards int, addrs ...string) error {
	copies := map[string][]string{}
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
			copies[shard] = append(copies[shard], digest)
		}
	}
	for shard, digests := range copies {
		if len(digests) != 3 || slices.Min(digests) != slices.Max(digests) {
			return fmt.Errorf("shard %s has the digests %q", shard, digests)
		}
	}
	if len(copies) != shards {
		return fmt.Errorf("there are copies of %d shards, want %d", len(copies), shards)
	}
	return nil
}
