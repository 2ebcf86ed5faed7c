package testbed

import (
	"testing"

	"github.com/usermeta/usermeta/emulator"
	"github.com/usermeta/usermeta/emulator/emulatortest"
)

const topic = "backfill"

func topicName(project string) string { return "projects/" + project + "/topics/" + topic }

// TopicEnv returns the settings of a process that sends its backfill jobs
// through the Pub/Sub emulator.
func TopicEnv(t testing.TB, project string) Env {
	t.Helper()
	return Env{"USERMETA_BACKFILL_TOPIC": topicName(project), "PUBSUB_EMULATOR_HOST": emulatortest.PubSub(t)}
}

// CreateTopic creates the topic of [TopicEnv], and has it push to the service at url.
func CreateTopic(t testing.TB, project, url string) {
	t.Helper()
	Must(t, emulator.CreatePushTopic(t.Context(), emulatortest.PubSub(t), project, topic, url+"/"+topicName(project)))
}
