package deploy_test

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
)

// noDNS is the container's own loopback, so that the names of containers that
// are down are not asked of a server outside.
const noDNS = "127.0.0.1"

// needDocker wants an engine on this machine, since the tests dial its containers.
func needDocker(t *testing.T) {
	endpoint, err := shell{}.try("docker", "context", "inspect", "--format", "{{.Endpoints.docker.Host}}")
	if err == nil && (runtime.GOOS != "linux" || !strings.HasPrefix(cmp.Or(os.Getenv("DOCKER_HOST"), endpoint), "unix://")) {
		t.Skip("there is no Docker engine on this machine itself, so the image, Compose and the pods are not tested")
	}
	if err == nil {
		_, err = shell{}.try("docker", "version")
	}
	if err != nil {
		t.Skipf("there is no Docker engine, so the image, Compose and the pods are not tested: %v", err)
	}
}

func docker(t *testing.T, args ...string) string {
	t.Helper()
	return shell{}.run(t, append([]string{"docker"}, args...)...)
}

// container is a container's name or id.
type container string

func (c container) hhctl() hhctl { return hhctl{"docker", "exec", "-i", string(c), "hhctl"} }

func (c container) inspect(t *testing.T, format string) string {
	t.Helper()
	return docker(t, "inspect", "--format", format, string(c))
}

func (c container) awaitHealthy(t *testing.T) {
	t.Helper()
	eventually(t, func() error {
		if health := c.inspect(t, "{{.State.Health.Status}} {{json .State}}"); !strings.HasPrefix(health, "healthy") {
			return fmt.Errorf("%s is %s", c, health)
		}
		return nil
	})
}

// showLogs prints the logs of the containers with that label, if the test has failed.
func showLogs(t *testing.T, label string) {
	if !t.Failed() {
		return
	}
	for _, name := range strings.Fields(docker(t, "ps", "-a", "--filter", "label="+label, "--format", "{{.Names}}")) {
		out, err := shell{}.command(context.Background(), "docker", "logs", "--tail", "40", name).CombinedOutput()
		t.Logf("%s (%v):\n%s", name, err, out)
	}
}
