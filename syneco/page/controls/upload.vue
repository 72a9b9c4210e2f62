<template>
  <div class="syneco-upload">
    <v-btn small @click="$refs.chooser.click()">Upload a file</v-btn>
    <input ref="chooser" type="file" multiple hidden aria-label="Files to upload" @change="send" />
  </div>
</template>

<script>
module.exports = {
  methods: {
    async send(event) {
      const files = Array.from(event.target.files);
      const read = (file) =>
        new Promise((done) => {
          const reader = new FileReader();
          reader.onloadend = () => done([file.name, (reader.result || "").split(",")[1] || ""]);
          reader.readAsDataURL(file);
        });
      // A larger message would end the connection.
      const fits = files.reduce((bytes, file) => bytes + file.size, 0) <= this.most_bytes;
      if (files.length) this.uploaded(fits ? await Promise.all(files.map(read)) : []);
      event.target.value = ""; // so that the same file can be chosen again
    },
  },
};
</script>
