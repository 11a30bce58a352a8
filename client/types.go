package client

import (
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// Stream is a stream's definition, with its defaults filled in.
type Stream struct {
	Name string `json:"name"`
	// ID tells a stream from a dropped one that had the same name.
	ID uint64 `json:"id"`
	sketches.Config
	Created time.Time `json:"created"`
	// Reset is when its counts were last forgotten, if ever.
	Reset time.Time `json:"reset,omitzero"`
	// Feed is the feed that it is a part of, if any.
	Feed string `json:"feed,omitempty"`
	// FeatureLevel is the cluster's, as Status has it. It tells a Writer which kinds
	// of batch it may send.
	FeatureLevel int `json:"feature_level,omitempty"`
	// Sharded marks a time window that is cut by key, as all are but those of release 1.
	Sharded bool `json:"sharded,omitempty"`
	// Bytes is the memory that the stream holds now, summed over one replica of each shard.
	Bytes int64 `json:"bytes"`
}

// Status is the state of a cluster, as one node found it by asking the rest.
type Status struct {
	// Healthy means that every node answers and every shard has a leader and
	// all its replicas, each in its place. Problems says why not.
	Healthy  bool     `json:"healthy"`
	Problems []string `json:"problems"`
	Cluster  string   `json:"cluster"`
	// FeatureLevel says which release's features the cluster has. It rises by itself
	// once every node has a higher one. Release 1 has level 1, and reports none.
	FeatureLevel int `json:"feature_level,omitempty"`
	// MetadataLeader is a node id, or empty while there is none.
	MetadataLeader string `json:"metadata_leader"`
	// Survives is how many more nodes, whichever they are, can be lost with
	// every shard and the metadata still served.
	Survives int           `json:"survives"`
	Nodes    []NodeStatus  `json:"nodes"`
	Shards   []ShardStatus `json:"shards"`
	// Moves describes each move and split that is under way.
	Moves []string `json:"moves"`
}

// NodeStatus is one node of a cluster.
type NodeStatus struct {
	ID string `json:"id"`
	// Address is the node's HTTP address.
	Address string `json:"address"`
	// State is "alive", "unreachable", "draining" or "removing".
	State   string `json:"state"`
	Version string `json:"version,omitempty"`
	// FeatureLevel is the highest that the node's release can run.
	FeatureLevel int `json:"feature_level,omitempty"`
	// Replicas and Leaders count the shards that it holds and leads.
	Replicas int `json:"replicas"`
	Leaders  int `json:"leaders"`
}

// ShardStatus is one shard of a cluster.
type ShardStatus struct {
	ID    uint64         `json:"id"`
	Slots sketches.Range `json:"slots"`
	// Leader is a node id, or empty while there is none.
	Leader string `json:"leader"`
	// Replicas are the ids of the nodes whose replicas vote.
	Replicas []string `json:"replicas"`
	// Lag is how many log entries the slowest reachable replica is behind.
	Lag uint64 `json:"lag"`
}
