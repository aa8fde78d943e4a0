import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.math.BigDecimal;
import java.nio.file.*;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.streams.*;
import org.apache.kafka.streams.processor.api.*;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.*;

/**
 * DFC files to one list for each index, exactly once, on Kafka Streams. It checks nothing and keeps no state per index.
 *
 * <p>Arguments: BROKER PREFIX FOLDER_OF_DFC_FILES EXPECTED_LISTS STATE_DIR. For each line on stdin it sends all files
 * through once, and prints the seconds that took.
 */
public class StreamsPeer {
  static String text(String line, int start, int width) {
    return line.substring(Math.min(start - 1, line.length()), Math.min(start - 1 + width, line.length())).trim();
  }

  static String scaled(String line, int start) {
    return new BigDecimal(text(line, start, 16)).movePointLeft(6).toPlainString();
  }

  static String percent(String line, int start, int width) {
    return new BigDecimal(text(line, start, width).replace("%", "")).toPlainString();
  }

  static String member(String a, String b, String c, String d, String[] markers) {
    return "{\"constituent_code\":\"" + text(a, 40, 10) + "\",\"isin\":\"" + text(a, 50, 13)
        + "\",\"name\":\"" + text(a, 69, 50) + "\",\"index_markers\":[\"" + String.join("\",\"", markers)
        + "\"],\"country_code\":\"" + text(b, 112, 2) + "\",\"exchange_code\":\"" + text(b, 114, 2)
        + "\",\"currency\":\"" + text(b, 116, 5) + "\",\"secondary_line\":" + text(b, 125, 1).equals("Y")
        + ",\"price\":\"" + scaled(b, 126) + "\",\"shares\":" + Long.parseLong(text(b, 142, 15))
        + ",\"gross_market_cap_millions\":\"" + scaled(c, 40) + "\",\"investability_pct\":\"" + percent(c, 56, 16)
        + "\",\"net_market_cap_millions\":\"" + scaled(c, 72) + "\",\"index_weight_pct\":\"" + percent(c, 88, 15)
        + "\",\"industry_weight_pct\":\"" + percent(c, 103, 16) + "\",\"sector_weight_pct\":\"" + percent(c, 119, 16)
        + "\",\"dividend_yield_pct\":\"" + percent(d, 40, 15) + "\"}";
  }

  /** Holds a file's lines until an empty one ends it. */
  static class Join implements Processor<String, String, String, String> {
    ProcessorContext<String, String> context;
    KeyValueStore<String, String> lines;

    public void init(ProcessorContext<String, String> given) {
      context = given;
      lines = given.getStateStore("lines");
    }

    public void process(Record<String, String> record) {
      int count = Integer.parseInt(Objects.requireNonNullElse(lines.get("count"), "0"));
      if (!record.value().isEmpty()) {
        lines.put("" + count, record.value());
        lines.put("count", "" + (count + 1));
        return;
      }
      Map<String, StringJoiner> lists = new HashMap<>();
      for (int n = 0; n < count; n += 4) {
        String a = lines.get("" + n), b = lines.get("" + (n + 1));
        String[] markers = text(b, 40, 72).split(" +");
        String member = member(a, b, lines.get("" + (n + 2)), lines.get("" + (n + 3)), markers);
        for (String index : markers) {
          lists.computeIfAbsent(index, i -> new StringJoiner(
              ",", "{\"index_code\":\"" + i + "\",\"date\":\"" + text(a, 20, 8) + "\",\"members\":[", "]}")).add(member);
        }
      }
      lines.put("count", "0");
      lists.forEach((index, list) -> context.forward(new Record<>(index, list.toString(), record.timestamp())));
    }
  }

  public static void main(String[] args) throws Exception {
    String broker = args[0], prefix = args[1], in = prefix + ".lines", out = prefix + ".events";
    List<Path> files = Files.list(Path.of(args[2])).sorted().toList();
    int expected = Integer.parseInt(args[3]);
    Admin.create(Map.of("bootstrap.servers", broker))
        .createTopics(List.of(new NewTopic(in, 1, (short) 1), new NewTopic(out, 1, (short) 1))).all().get();

    var store = Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore("lines"), Serdes.String(), Serdes.String());
    Topology topology = new Topology()
        .addSource("in", new StringDeserializer(), new StringDeserializer(), in)
        .addProcessor("join", Join::new, "in")
        .addStateStore(store.withCachingEnabled(), "join")
        .addSink("out", out, new StringSerializer(), new StringSerializer(), "join");
    KafkaStreams streams = new KafkaStreams(topology, new StreamsConfig(Map.of(
        "bootstrap.servers", broker, "application.id", prefix, "processing.guarantee", "exactly_once_v2",
        "state.dir", args[4], "producer.compression.type", "zstd", "producer.batch.size", 1 << 19)));
    streams.start();
    while (streams.state() != KafkaStreams.State.RUNNING) Thread.sleep(100);

    var producer = new KafkaProducer<>(Map.<String, Object>of(
        "bootstrap.servers", broker, "transactional.id", prefix + ".publish", "compression.type", "zstd",
        "batch.size", 1 << 19), new StringSerializer(), new StringSerializer());
    producer.initTransactions();
    var consumer = new KafkaConsumer<>(Map.<String, Object>of(
        "bootstrap.servers", broker, "isolation.level", "read_committed", "auto.offset.reset", "earliest"),
        new ByteArrayDeserializer(), new ByteArrayDeserializer());
    consumer.assign(List.of(new TopicPartition(out, 0)));

    for (var rounds = new BufferedReader(new InputStreamReader(System.in)); rounds.readLine() != null; ) {
      long started = System.nanoTime();
      for (int first = 0; first < files.size(); first += 25) {
        producer.beginTransaction();
        for (Path file : files.subList(first, Math.min(first + 25, files.size()))) {
          String name = file.getFileName().toString();
          for (String line : Files.readAllLines(file)) producer.send(new ProducerRecord<>(in, name, line));
          producer.send(new ProducerRecord<>(in, name, ""));
        }
        producer.commitTransaction();
      }
      for (int seen = 0; seen < expected; ) seen += consumer.poll(Duration.ofSeconds(1)).count();
      System.out.println((System.nanoTime() - started) / 1e9);
    }
    System.exit(0);
  }
}
