// What the two examples share. They join the domain in ROS_DOMAIN_ID, or else 1, and only ever on loopback.
#pragma once

#include <dds/dds.h>
#include <stdio.h>
#include <stdlib.h>

static inline dds_entity_t checked(dds_entity_t entity) {
  if (entity < 0) {
    fprintf(stderr, "DDS: %s\n", dds_strretcode(entity));
    exit(1);
  }
  return entity;
}

static inline dds_entity_t join(void) {
  const char *given = getenv("ROS_DOMAIN_ID");
  const dds_domainid_t domain = given ? (dds_domainid_t)atoi(given) : 1;
  checked(dds_create_domain(domain,
      "<General><Interfaces><NetworkInterface address='127.0.0.1'/></Interfaces>"
      "<AllowMulticast>false</AllowMulticast></General>"
      "<Discovery><ParticipantIndex>auto</ParticipantIndex><Peers><Peer address='127.0.0.1'/></Peers></Discovery>"));
  return checked(dds_create_participant(domain, NULL, NULL));
}

// It misses no sample, as lockstep needs.
static inline dds_entity_t subscribe(dds_entity_t participant, const dds_topic_descriptor_t *type, const char *name) {
  dds_qos_t *qos = dds_create_qos();
  dds_qset_reliability(qos, DDS_RELIABILITY_RELIABLE, DDS_SECS(1));
  dds_qset_history(qos, DDS_HISTORY_KEEP_ALL, 0);
  const dds_entity_t topic = checked(dds_create_topic(participant, type, name, NULL, NULL));
  const dds_entity_t reader = checked(dds_create_reader(participant, topic, qos, NULL));
  dds_delete_qos(qos);
  return reader;
}

static inline dds_entity_t advertise(dds_entity_t participant, const dds_topic_descriptor_t *type, const char *name) {
  const dds_entity_t topic = checked(dds_create_topic(participant, type, name, NULL, NULL));
  return checked(dds_create_writer(participant, topic, NULL, NULL));
}

// Wait for a reader's next sample, and put it in `sample`. The program ends when the robot has gone.
static inline void take(dds_entity_t reader, void *sample) {
  dds_sample_info_t info;
  if (dds_take(reader, &sample, &info, 1, 1) < 1) {
    const dds_entity_t waits = checked(dds_create_waitset(dds_get_participant(reader)));
    const dds_entity_t unread = checked(dds_create_readcondition(reader, DDS_ANY_STATE));
    checked(dds_waitset_attach(waits, unread, 0));
    while (dds_take(reader, &sample, &info, 1, 1) < 1) dds_waitset_wait(waits, NULL, 0, DDS_INFINITY);
    dds_delete(waits);
    dds_delete(unread);
  }
  if (!info.valid_data) exit(0);
}
