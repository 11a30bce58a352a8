package deploy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func composeCommand(t *testing.T) []string {
	if _, err := (shell{}).try("docker", "compose", "version"); err == nil {
		return []string{"docker", "compose"}
	}
	need(t, "docker-compose")
	return []string{"docker-compose"}
}

func testCompose(t *testing.T, clone shell, image string) {
	project, override := uniqueName(), "services:\n"
	clone.env = []string{"IMAGE=" + image}
	for i := 1; i <= 4; i++ {
		override += fmt.Sprintf("  node%d: {dns: %s}\n", i, noDNS)
		clone.env = append(clone.env, fmt.Sprintf("NODE%d_PORT=", i)) // any that is free
	}
	command := append(composeCommand(t), "-p", project, "-f", "deploy/compose.yaml", "-f", write(t, override, t.TempDir(), "dns.yaml"))
	compose := func(args ...string) string { return clone.run(t, slices.Concat(command, args)...) }
	label := "com.docker.compose.project=" + project
	node := func(i int) container {
		return container(docker(t, "ps", "-q", "--filter", "label="+label, "--filter", fmt.Sprint("label=com.docker.compose.service=node", i)))
	}
	// fromHost goes through the published ports.
	fromHost := func(token string, nodes ...int) hhctl {
		var addrs []string
		for _, i := range nodes {
			addrs = append(addrs, docker(t, "port", string(node(i)), "7400/tcp"))
		}
		return hhctl{clone.dir + "/bin/hhctl", "--addr", strings.Join(addrs, ","), "--token-file", clone.dir + "/deploy/secrets/" + token}
	}
	t.Cleanup(func() {
		showLogs(t, label)
		compose("--profile", "fourth", "down", "--volumes", "--timeout", "0")
	})

	compose("up", "-d")
	first := node(1).hhctl().awaitNodes(t, 3)
	node(1).awaitHealthy(t)
	if user := node(1).inspect(t, "{{.Config.User}}"); user != "65532:65532" {
		t.Errorf("the node runs as %q", user)
	}
	if _, err := (shell{}).try(fromHost("read-token", 1).with("create", "other")...); err == nil || !strings.Contains(err.Error(), "scope") {
		t.Errorf("making a stream with the read token: %v", err)
	}
	writer := fromHost("write-token", 1, 2, 3)
	writer.ingest(t)

	lost := node(1)
	docker(t, "kill", string(lost))
	writer.ingest(t)
	fromHost("read-token", 2).wantRounds(t, 2)
	// The health check is of one node, and the others still serve.
	eventually(t, func() error {
		_, err := shell{}.try("docker", "exec", string(node(3)), "hhnode", "--probe")
		return err
	})

	docker(t, "rm", string(lost))
	compose("up", "-d")
	if again := node(1).hhctl().awaitNodes(t, 3); !slices.Equal(again, first) {
		t.Errorf("the nodes were %v and are %v: a new container should find its volume", first, again)
	}

	compose("--profile", "fourth", "up", "-d")
	fourth := node(4).hhctl()
	fourth.awaitNodes(t, 4)
	fourth.ingest(t)
	fromHost("read-token", 4).wantRounds(t, 3)
}
